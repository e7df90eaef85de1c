#include <fmt/core.h>

#include "node/data/consumer_group.hpp"

// XREAD and XREADGROUP. One that is woken and finds nothing changes nothing, or two that wait would wake each other for
// ever.

namespace ringkv::data::stream_reads {

struct Options {
  std::int64_t count = INT64_MAX;
  std::optional<Duration> timeout;
  bool no_ack = false;
  std::size_t group_at = 0, first_key = 0, keys = 0;  // The first two are indexes of arguments.
};

Error only_for_groups(const std::string& option) {
  return refusal("ERR The " + option + " option is only supported by XREADGROUP. You called XREAD instead.");
}

Result<Options> parse_options(const Call& call, bool grouped) {
  Options options;
  OptionCursor words = call.from(1);
  while (!words.take("streams", 1)) {
    if (!words.more()) return refusal(kSyntaxError);
    if (words.take("block", 1)) {
      const std::int64_t milliseconds = TRY(words.integer("ERR timeout is not an integer or out of range"));
      options.timeout = TRY(timeout_of(call, milliseconds));
    }
    if (words.take("count", 1)) {
      const std::int64_t count = TRY(words.integer());
      options.count = count > 0 ? count : INT64_MAX;
    }
    if (words.take("group", 2)) {
      if (!grouped) return only_for_groups("GROUP");
      options.group_at = words.index();
      words.skip(2);
    }
    if (words.take("noack")) {
      if (!grouped) return only_for_groups("NOACK");
      options.no_ack = true;
    }
  }
  if (words.left() % 2 == 1) {
    return refusal("ERR Unbalanced '" + lower_case(call.args[0]) + "' list of streams: for each stream key an ID or '" +
                   (grouped ? '>' : '$') + "' must be specified.");
  }
  options.first_key = words.index();
  options.keys = words.left() / 2;
  if (grouped && options.group_at == 0) return refusal("ERR Missing GROUP option for XREADGROUP");
  return options;
}

// The streams that have something to say: a map in RESP3, and an array of pairs in RESP2.
class Reply {
 public:
  explicit Reply(Call& call) : call_(call), start_(call.out.bytes.size()) {}

  // Its entries follow.
  void add(const Stream& stream) {
    ++streams_;
    if (!call_.out.resp3) call_.out.array(2);
    call_.out.bulk(stream.key().name());
  }

  // `after` has the ids to wait behind, unless they stay as they were given.
  Status finish(const Options& options, std::span<const StreamId> after = {}) {
    if (streams_ > 0) {
      call_.out.insert_header(start_, call_.out.resp3 ? &Writer::map : &Writer::array, streams_);
      return Status::ok();
    }
    if (options.timeout) {
      Args retry = call_.args;
      std::ranges::transform(after, retry.end() - std::ssize(after), &StreamId::text);
      call_.block = Block{*options.timeout, std::move(retry), Type::kStream};
      // A group's readers compete, and must also hear that the stream is gone.
      if (options.group_at != 0)
        *call_.block = {*options.timeout, std::move(call_.block->retry), Type::kNone, true,
                        call_.args[options.group_at]};
    }
    call_.out.null_array();
    return Status::ok();
  }

 private:
  Call& call_;
  std::size_t start_, streams_ = 0;
};

// The id that a read of XREAD begins after. "+" asks for the last entry, and waits for the next if there is none.
Result<StreamId> parse_position(Call& call, std::size_t index, const std::string& id) {
  if (id != "$" && id != "+") return StreamId::parse(id);
  const Stream stream = TRY(Stream::open(call, index));
  return id == "+" && stream.size() > 0 ? stream.id_at(stream.size() - 2) : stream.notes().last;
}

Status xread(Call& call) {
  const Options options = TRY(parse_options(call, false));
  std::vector<StreamId> after;
  for (std::size_t i = options.first_key; after.size() < options.keys; ++i) {
    const std::string& id = call.args[i + options.keys];
    if (!call.woken) TRY(Stream::open(call, i));
    if (id == ">") {
      return refusal(
          "ERR The > ID can be specified only when calling XREADGROUP using the GROUP <group> <consumer> option.");
    }
    after.push_back(TRY(parse_position(call, i, id)));
  }
  call.first_source = options.first_key;  // Redis looks each up twice.
  Reply reply(call);
  for (std::size_t i = 0; i < options.keys; ++i) {
    Key& key = call.key(options.first_key + i);
    if (key.type() != Type::kStream) continue;
    const Stream stream(key);
    const Ranks ranks = at_most(stream.after(after[i]), options.count);
    if (ranks.count() == 0) continue;
    reply.add(stream);
    stream.write_entries(call.out, ranks);
  }
  return reply.finish(options, after);
}

Result<ConsumerGroup> open_group(Call& call, const Options& options, std::size_t index) {
  const std::string& name = call.args[options.group_at];
  if (call.woken && call.key(index).type() != Type::kStream) {
    return refusal("UNBLOCKED the stream key no longer exists");
  }
  if (auto group = ConsumerGroup::find(TRY(Stream::open(call, index)), name)) return std::move(*group);
  if (call.woken) return refusal("NOGROUP the consumer group this client was blocked on no longer exists");
  return refusal("NOGROUP No such key '" + quoted_name(call.args[index]) + "' or consumer group '" + quoted_name(name) +
                 "' in XREADGROUP with GROUP option");
}

void deliver_new(Call& call, const Options& options, ConsumerGroup& group, Ranks ranks) {
  group.stream().write_entries(call.out, ranks);
  const Consumer consumer = group.attend(call.args[options.group_at + 1], !options.no_ack);
  group.move_past(ranks);
  if (options.no_ack) return;
  for_each(group.stream().entries(), ranks, false, [&](const Cursor& entry) {
    const StreamId id = StreamId::ending(entry.key());
    const std::optional<Pending> earlier = group.pending(id);  // If the group was moved back.
    group.assign({.id = id, .delivered_at = consumer.seen_at, .owner = earlier ? earlier->owner : 0}, consumer);
  });
}

void deliver_again(Call& call, const Options& options, ConsumerGroup& group, StreamId after) {
  const std::string& name = call.args[options.group_at + 1];
  group.attend_in_vain(name);
  const Consumer consumer = group.consumer(name).value();
  const std::size_t start = call.out.bytes.size();
  std::int64_t count = 0;
  group.for_each_pending(&consumer, after, kLastStreamId, [&](Pending& pending) {
    if (pending.id == after) return true;
    if (const Cursor entry = group.stream().find(pending.id)) {
      Stream::write_entry(call.out, entry);
      pending.delivered_at = now_in_ms(call.transaction);
      pending.count_delivery();
      group.assign(pending, consumer);
    } else {
      call.out.array(2);
      call.out.bulk(pending.id.text());
      call.out.null_array();
      call.out.check_size();
    }
    return ++count < options.count;
  });
  call.out.insert_header(start, &Writer::array, count);
  if (count > 0) group.attend(name, false);
}

Status xreadgroup(Call& call) {
  const Options options = TRY(parse_options(call, true));
  call.first_source = options.first_key;
  std::vector<std::optional<StreamId>> after;  // None for new entries.
  for (std::size_t i = options.first_key; after.size() < options.keys; ++i) {
    const std::string& id = call.args[i + options.keys];
    TRY(open_group(call, options, i));
    if (id == "$" || id == "+") {
      return refusal(fmt::format(
          "ERR The {0} ID is meaningless in the context of XREADGROUP: you want to read the history of this consumer "
          "by "
          "specifying a proper ID, or use the > ID to get new messages. The {0} ID would just return an empty result "
          "set.",
          id));
    }
    after.push_back(id == ">" ? std::nullopt : std::optional(TRY(StreamId::parse(id))));
  }
  Reply reply(call);
  for (std::size_t i = 0; i < options.keys; ++i) {
    ConsumerGroup group = TRY(open_group(call, options, options.first_key + i));  // Afresh: a key may come twice.
    if (after[i]) {
      reply.add(group.stream());
      deliver_again(call, options, group, *after[i]);
    } else if (const Ranks unread = group.stream().after(group.position().last); unread.count() > 0) {
      reply.add(group.stream());
      deliver_new(call, options, group, at_most(unread, options.count));
    } else if (!call.woken) {
      group.attend_in_vain(call.args[options.group_at + 1]);
    }
  }
  return reply.finish(options);
}

}  // namespace ringkv::data::stream_reads
