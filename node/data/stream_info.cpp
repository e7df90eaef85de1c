#include "node/data/consumer_group.hpp"

// XINFO, which describes a stream, its groups and their consumers.

namespace ringkv::data::stream_info {

constexpr std::int64_t kDefaultListed = 10;

void write_if_known(Writer& out, std::string_view name, std::optional<std::int64_t> number) {
  out.bulk(name);
  out.integer_or_null(number);
}

// Three pairs.
void write_progress(Writer& out, const ConsumerGroup& group) {
  out.field("last-delivered-id", group.position().last.text());
  write_if_known(out, "entries-read", group.position().read);
  write_if_known(out, "lag", group.lag());
}

// Two pairs. The entries of one consumer do not repeat its name.
void write_pending(Writer& out, const ConsumerGroup& group, const Consumer* owner, std::int64_t most) {
  const std::int64_t count = group.pending_count(owner);
  out.field("pel-count", count);
  out.bulk("pending");
  out.array(std::min(count, most));
  group.for_each_pending(owner, {}, kLastStreamId, [&](const Pending& pending) {
    out.array(owner == nullptr ? 4 : 3);
    out.bulk(pending.id.text());
    if (owner == nullptr) out.bulk(pending.owner_name);
    out.integer(pending.delivered_at);
    out.integer(pending.deliveries);
    out.check_size();
    return --most > 0;
  });
  out.check_size();
}

void write_whole_group(Writer& out, const ConsumerGroup& group, std::int64_t most) {
  out.map(7);
  out.field("name", group.name());
  write_progress(out, group);
  write_pending(out, group, nullptr, most);
  out.bulk("consumers");
  out.array(group.consumer_count());
  group.for_each_consumer([&](const Consumer& consumer) {
    out.map(5);
    out.field("name", consumer.name);
    out.field("seen-time", consumer.seen_at);
    out.field("active-time", consumer.active_at);
    write_pending(out, group, &consumer, most);
  });
}

// Seven pairs. Clients expect the two about a radix tree, which count this tree's pages, without and with its root.
void write_totals(Writer& out, const Stream& stream) {
  const Stream::Notes notes = stream.notes();
  const auto pages = static_cast<std::int64_t>(stream.key().head().pages);
  out.field("length", stream.size());
  out.field("radix-tree-keys", pages);
  out.field("radix-tree-nodes", pages + 1);
  out.field("last-generated-id", notes.last.text());
  out.field("max-deleted-entry-id", notes.max_deleted.text());
  out.field("entries-added", notes.added);
  out.field("recorded-first-entry-id", stream.id_at(0).text());
}

void write_entry_at(Writer& out, std::string_view name, const Stream& stream, std::int64_t rank) {
  out.bulk(name);
  const Cursor entry = stream.entries().at(rank);
  if (!entry) return out.null();
  Stream::write_entry(out, entry);
}

// How many entries FULL [COUNT count] lists.
Result<std::int64_t> parse_full(const Call& call) {
  OptionCursor options = call.from(3);
  const bool full = options.take("full"), counted = options.take("count", 1);
  if (!full || options.left() != (counted ? 1 : 0)) return bad_subcommand(call.args);
  const std::int64_t count = counted ? TRY(options.integer()) : kDefaultListed;
  if (count == 0) return std::int64_t{INT64_MAX};
  return count < 0 ? kDefaultListed : count;
}

Status xinfo_stream(Call& call) {
  const Stream stream = TRY(Stream::open_existing(call, 2));
  const std::int64_t groups = stream.tree(Stream::kGroups).size();
  Writer& out = call.out;
  if (call.args.size() == 3) {
    out.map(10);
    write_totals(out, stream);
    out.field("groups", groups);
    write_entry_at(out, "first-entry", stream, 0);
    write_entry_at(out, "last-entry", stream, stream.size() - 1);
    return Status::ok();
  }
  const std::int64_t most = TRY(parse_full(call));
  out.map(9);
  write_totals(out, stream);
  out.bulk("entries");
  stream.write_entries(out, at_most({0, stream.size()}, most));
  out.bulk("groups");
  out.array(groups);
  ConsumerGroup::for_each(stream, [&](const ConsumerGroup& group) { write_whole_group(out, group, most); });
  return Status::ok();
}

Status xinfo_groups(Call& call) {
  const Stream stream = TRY(Stream::open_existing(call, 2));
  Writer& out = call.out;
  out.array(stream.tree(Stream::kGroups).size());
  ConsumerGroup::for_each(stream, [&](const ConsumerGroup& group) {
    out.map(6);
    out.field("name", group.name());
    out.field("consumers", group.consumer_count());
    out.field("pending", group.pending_count());
    write_progress(out, group);
    out.check_size();
  });
  return Status::ok();
}

Status xinfo_consumers(Call& call) {
  const Stream stream = TRY(Stream::open_existing(call, 2));
  const ConsumerGroup group = TRY(ConsumerGroup::open(stream, call.args[3]));
  Writer& out = call.out;
  const auto since = [&](std::int64_t time) { return std::max<std::int64_t>(now_in_ms(call.transaction) - time, 0); };
  out.array(group.consumer_count());
  group.for_each_consumer([&](const Consumer& consumer) {
    out.map(4);
    out.field("name", consumer.name);
    out.field("pending", group.pending_count(&consumer));
    out.field("idle", since(consumer.seen_at));
    out.field("inactive", consumer.active_at == Consumer::kNever ? -1 : since(consumer.active_at));
    out.check_size();
  });
  return Status::ok();
}

Status help(Call& call) {
  return call.reply_help({
      "XINFO <subcommand> [<arg> ...]. Subcommands are:",
      "STREAM <key> [FULL [COUNT <count>]]",
      "    Describes the stream. FULL lists entries too, pending ones included: 10 of each, or all for a count of 0.",
      "GROUPS <key>",
      "    Lists the stream's groups.",
      "CONSUMERS <key> <group>",
      "    Lists the group's consumers.",
  });
}

}  // namespace ringkv::data::stream_info
