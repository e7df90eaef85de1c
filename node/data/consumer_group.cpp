#include "node/data/consumer_group.hpp"

namespace ringkv::data {
namespace {

std::string varints(std::initializer_list<std::uint64_t> numbers) {
  std::string bytes;
  for (const std::uint64_t number : numbers) append_varint(bytes, number);
  return bytes;
}

std::int64_t take_signed(std::string_view& in) { return static_cast<std::int64_t>(take_varint(in)); }

// The prefix ends with a varint, whose last byte has room to grow.
Ranks ranks_under(const Tree& tree, std::string prefix) {
  const std::int64_t first = tree.lower_bound(prefix).rank();
  ++prefix.back();
  return {first, tree.lower_bound(prefix).rank()};
}

void erase_under(Tree tree, const std::string& prefix) {
  const Ranks ranks = ranks_under(tree, prefix);
  tree.erase_at(ranks.first, ranks.count());
}

std::string stored_group(const std::string& prefix, const GroupPosition& position) {
  return position.last.stored() + prefix + varints({static_cast<std::uint64_t>(position.read.value_or(-1)) + 1});
}

std::string spell_read(const GroupPosition& position) { return std::to_string(position.read.value_or(-1)); }

Consumer read_consumer(std::string_view name, std::string_view stored) {
  Consumer consumer{std::string(name), take_varint(stored), take_signed(stored)};
  consumer.active_at = stored.empty() ? consumer.seen_at : static_cast<std::int64_t>(take_varint(stored) - 1);
  return consumer;
}

Pending read_pending(const Cursor& entry) {
  std::string_view in = entry.value();
  return {StreamId::ending(entry.key()), take_signed(in), take_signed(in), take_varint(in), std::string(in)};
}

// Counts entries as Redis does, which gives up wherever XDEL may have left a gap.
class EntryCounter {
 public:
  explicit EntryCounter(const Stream& stream) : notes_(stream.notes()), size_(stream.size()), first_(stream.id_at(0)) {}

  [[nodiscard]] std::int64_t added() const { return notes_.added; }
  [[nodiscard]] bool gap_from(StreamId id) const { return size_ > 0 && notes_.max_deleted >= std::max(first_, id); }
  // Whether a group that has read up to that id would not count the entries since, as they come.
  [[nodiscard]] bool skips_from(StreamId id) const { return id < first_ || gap_from(id); }

  [[nodiscard]] std::optional<std::int64_t> unread_after(const GroupPosition& position) const {
    if (size_ == 0 || added() == 0) return 0;
    if (position.last < first_ && !gap_from(first_)) return size_;
    const std::optional<std::int64_t> read =
        position.read && !gap_from(position.last) ? position.read : up_to(position.last);
    return read ? std::optional(added() - *read) : std::nullopt;
  }

  // How many of the entries ever added are up to that id.
  [[nodiscard]] std::optional<std::int64_t> up_to(StreamId id) const {
    if (added() == 0 || id == notes_.last || (size_ == 0 && id < notes_.last)) return added();
    if (id > notes_.last || id > first_ || gap_from(first_)) return std::nullopt;
    return added() - size_ + (id == first_ ? 1 : 0);
  }

 private:
  Stream::Notes notes_;
  std::int64_t size_;
  StreamId first_;
};

}  // namespace

ConsumerGroup::ConsumerGroup(Stream stream, std::string_view name, std::string_view stored)
    : stream_(stream), name_(name) {
  position_.last = StreamId::take(stored);
  prefix_ = varints({take_varint(stored)});
  if (const std::uint64_t read = take_varint(stored); read > 0) position_.read = read - 1;
}

std::optional<ConsumerGroup> ConsumerGroup::find(Stream stream, std::string_view name) {
  const Cursor entry = stream.tree(Stream::kGroups).find(name);
  if (!entry) return std::nullopt;
  return ConsumerGroup(stream, name, entry.value());
}

Result<ConsumerGroup> ConsumerGroup::open(Call& call, std::size_t index) {
  const std::string& name = call.args[index + 1];
  if (std::optional<ConsumerGroup> group = find(TRY(Stream::open(call, index)), name)) return std::move(*group);
  return refusal("NOGROUP No such key '" + quoted_name(call.args[index]) + "' or consumer group '" + quoted_name(name) +
                 "'");
}

Result<ConsumerGroup> ConsumerGroup::open(Stream stream, std::string_view name) {
  if (std::optional<ConsumerGroup> group = find(stream, name)) return std::move(*group);
  return refusal("NOGROUP No such consumer group '" + quoted_name(name) + "' for key name '" +
                 quoted_name(stream.key().name()) + "'");
}

bool ConsumerGroup::create(Stream stream, std::string_view name, const GroupPosition& position) {
  Tree groups = stream.tree(Stream::kGroups);
  if (groups.find(name)) return false;
  groups.put(name, stored_group(varints({stream.next_number()}), position));
  if (Key& key = stream.key(); key.records_steps()) {
    key.record(
        {"XGROUP", "CREATE", key.name(), name, position.last.text(), "MKSTREAM", "ENTRIESREAD", spell_read(position)});
  }
  return true;
}

void ConsumerGroup::for_each(Stream stream, const std::function<void(const ConsumerGroup&)>& visit) {
  for (Cursor entry = stream.tree(Stream::kGroups).at(0); entry; entry.next()) {
    visit(ConsumerGroup(stream, entry.key(), entry.value()));
  }
}

void ConsumerGroup::destroy() {
  for (const Stream::Part part : {Stream::kConsumers, Stream::kPending, Stream::kOwned}) {
    erase_under(stream_.tree(part), prefix_);
  }
  stream_.tree(Stream::kGroups).erase(name_);
}

void ConsumerGroup::move_to(const GroupPosition& position) {
  position_ = position;
  stream_.tree(Stream::kGroups).put(name_, stored_group(prefix_, position_));
  if (Key& key = stream_.key(); key.records_steps())
    key.record({"XGROUP", "SETID", key.name(), name_, position.last.text(), "ENTRIESREAD", spell_read(position)});
}

void ConsumerGroup::move_past(Ranks entries) {
  const EntryCounter counter(stream_);
  GroupPosition next = position_;
  data::for_each(stream_.entries(), entries, false, [&](const Cursor& entry) {
    const bool counts_on = next.read && *next.read < INT64_MAX && !counter.skips_from(next.last);
    next.last = StreamId::ending(entry.key());
    next.read = counts_on ? *next.read + 1 : counter.up_to(next.last);
  });
  move_to(next);
}

std::optional<std::int64_t> ConsumerGroup::lag() const { return EntryCounter(stream_).unread_after(position_); }

std::int64_t ConsumerGroup::consumer_count() const {
  return ranks_under(stream_.tree(Stream::kConsumers), prefix_).count();
}

std::optional<Consumer> ConsumerGroup::consumer(std::string_view name) const {
  const Cursor entry = stream_.tree(Stream::kConsumers).find(prefix_ + std::string(name));
  return entry ? std::optional(read_consumer(name, entry.value())) : std::nullopt;
}

void ConsumerGroup::for_each_consumer(const std::function<void(const Consumer&)>& visit) const {
  const Tree consumers = stream_.tree(Stream::kConsumers);
  data::for_each(consumers, ranks_under(consumers, prefix_), false,
                 [&](const Cursor& entry) { visit(read_consumer(entry.key().substr(prefix_.size()), entry.value())); });
}

Consumer ConsumerGroup::attend(std::string_view name, bool takes) {
  const std::optional<Consumer> known = consumer(name);
  const std::int64_t now = now_in_ms(stream_.key().transaction());
  const std::int64_t before = known ? known->active_at : Consumer::kNever;
  if (!known) stream_.key().notify(Event::kStream, "xgroup-createconsumer");
  return save(known, {.name = std::string(name), .seen_at = now, .active_at = takes ? now : before});
}

void ConsumerGroup::attend_in_vain(std::string_view name) {
  constexpr std::int64_t kJustNow = 50;
  const std::optional<Consumer> known = consumer(name);
  if (!known || now_in_ms(stream_.key().transaction()) - known->seen_at >= kJustNow) attend(name, false);
}

Consumer ConsumerGroup::meet(std::string_view name, std::optional<std::int64_t> seen_at, std::int64_t active_at) {
  const std::int64_t time = seen_at ? *seen_at : now_in_ms(stream_.key().transaction());
  return save(consumer(name),
              {.name = std::string(name), .seen_at = time, .active_at = std::max(active_at, Consumer::kNever)});
}

Consumer ConsumerGroup::save(const std::optional<Consumer>& known, Consumer consumer) {
  consumer.number = known ? known->number : stream_.next_number();
  // Release 2 keeps one time for both.
  if (!stream_.key().transaction().is_past_gate()) consumer.active_at = consumer.seen_at;
  if (known && known->seen_at == consumer.seen_at && known->active_at == consumer.active_at) return consumer;
  std::string stored = varints({consumer.number, std::uint64_t(consumer.seen_at)});
  if (consumer.active_at != consumer.seen_at) append_varint(stored, std::uint64_t(consumer.active_at) + 1);
  stream_.tree(Stream::kConsumers).put(prefix_ + consumer.name, stored);
  if (Key& key = stream_.key(); !known && key.records_steps())
    key.record({"XGROUP", "CREATECONSUMER", key.name(), name_, consumer.name});
  return consumer;
}

std::int64_t ConsumerGroup::erase(const Consumer& consumer) {
  Tree owned = stream_.tree(Stream::kOwned), all = stream_.tree(Stream::kPending);
  const Ranks ranks = ranks_under(owned, owner_prefix(consumer.number));
  data::for_each(owned, ranks, false,
                 [&](const Cursor& entry) { all.erase(prefix_ + StreamId::ending(entry.key()).stored()); });
  owned.erase_at(ranks.first, ranks.count());
  stream_.tree(Stream::kConsumers).erase(prefix_ + consumer.name);
  return ranks.count();
}

std::string ConsumerGroup::owner_prefix(std::uint64_t consumer) const { return prefix_ + varints({consumer}); }

std::int64_t ConsumerGroup::pending_count(const Consumer* owner) const {
  if (owner == nullptr) return ranks_under(stream_.tree(Stream::kPending), prefix_).count();
  return ranks_under(stream_.tree(Stream::kOwned), owner_prefix(owner->number)).count();
}

void ConsumerGroup::for_each_pending(const Consumer* owner, StreamId first, StreamId last,
                                     const std::function<bool(Pending&)>& visit) const {
  const Tree tree = stream_.tree(owner != nullptr ? Stream::kOwned : Stream::kPending);
  const std::string prefix = owner != nullptr ? owner_prefix(owner->number) : prefix_, end = prefix + last.stored();
  Cursor entry = tree.lower_bound(prefix + first.stored());
  while (entry && entry.key() <= end) {
    Pending found = owner != nullptr ? pending(StreamId::ending(entry.key())).value() : read_pending(entry);
    const Bytes record = stream_.key().head().bytes;  // Any change to a tree replaces it.
    if (!visit(found)) return;
    if (record == stream_.key().head().bytes) {
      entry.next();
    } else {
      entry = tree.lower_bound(std::string(entry.key()) + '\0');
    }
  }
}

std::pair<StreamId, StreamId> ConsumerGroup::pending_span() const {
  const Tree all = stream_.tree(Stream::kPending);
  const Ranks ranks = ranks_under(all, prefix_);
  return {StreamId::ending(all.at(ranks.first).key()), StreamId::ending(all.at(ranks.end - 1).key())};
}

std::optional<Pending> ConsumerGroup::pending(StreamId id) const {
  const Cursor entry = stream_.tree(Stream::kPending).find(prefix_ + id.stored());
  return entry ? std::optional(read_pending(entry)) : std::nullopt;
}

void ConsumerGroup::assign(const Pending& pending, const Consumer& consumer) {
  const std::string id = pending.id.stored();
  if (pending.owner != consumer.number) {
    Tree owned = stream_.tree(Stream::kOwned);
    if (pending.owner != 0) owned.erase(owner_prefix(pending.owner) + id);
    owned.put(owner_prefix(consumer.number) + id, {});
  }
  const std::string numbers =
      varints({std::uint64_t(pending.delivered_at), std::uint64_t(pending.deliveries), consumer.number});
  stream_.tree(Stream::kPending).put(prefix_ + id, numbers + consumer.name);
  if (Key& key = stream_.key(); key.records_steps()) {
    key.record({"XCLAIM", key.name(), name_, consumer.name, "0", pending.id.text(), "TIME",
                std::to_string(pending.delivered_at), "RETRYCOUNT", std::to_string(pending.deliveries), "FORCE",
                "JUSTID"});
  }
}

void ConsumerGroup::erase(const Pending& pending) {
  stream_.tree(Stream::kPending).erase(prefix_ + pending.id.stored());
  stream_.tree(Stream::kOwned).erase(owner_prefix(pending.owner) + pending.id.stored());
  if (Key& key = stream_.key(); key.records_steps()) key.record({"XACK", key.name(), name_, pending.id.text()});
}

}  // namespace ringkv::data
