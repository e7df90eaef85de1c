#include "node/data/dump.hpp"

#include "common/rdb/payload.hpp"
#include "common/rdb/writer.hpp"
#include "node/data/consumer_group.hpp"
#include "node/data/hash.hpp"
#include "node/data/sorted_set.hpp"
#include "node/data/string_value.hpp"

// DUMP and RESTORE: a value to and from Redis's format.

namespace ringkv::data::dump {
namespace {

constexpr const char* kBadFormat = "ERR Bad data format";

rdb::EntryId to_rdb(StreamId id) { return {id.ms, id.sequence}; }
StreamId from_rdb(rdb::EntryId id) { return {id.time, id.sequence}; }

class Dumper {
 public:
  struct TooLarge {};

  Dumper(Key& key, std::size_t max_bytes)
      : key_(key),
        max_bytes_(max_bytes),
        writer_(out_, value_type_of(key.type()), key.type() == Type::kHash && Hash(key).has_deadlines()),
        memory_(key.transaction()) {}

  std::string payload() {
    switch (key_.type()) {
      case Type::kHash: add_hash(); break;
      case Type::kList: each(Tree(key_, Type::kList), [this](const Cursor& at) { writer_.element(at.value()); }); break;
      case Type::kSet:
        each(Tree(key_, Type::kSet), [this](const Cursor& at) { writer_.element(member_name(at)); });
        break;
      case Type::kSortedSet:
        each(SortedSet(key_).order(),
             [this](const Cursor& at) { writer_.scored(SortedSet::member_at(at), SortedSet::score_at(at)); });
        break;
      case Type::kStream: add_stream(); break;
      default: check_size(strings::length(key_)); writer_.element(*strings::whole(key_));
    }
    writer_.finish();
    return rdb::seal_payload(std::move(out_.held));
  }

 private:
  // `beside` is what is held and not yet written.
  void check_size(std::size_t beside = 0) {
    if (out_.size() + beside > max_bytes_) throw TooLarge();
    memory_.grow_to(out_.size() + beside);
  }

  void each(const Tree& tree, const Visit& write) {
    for_each(tree, {0, tree.size()}, false, [&](const Cursor& entry) {
      write(entry);
      check_size();
    });
  }

  void add_hash() {
    const Hash hash(key_);
    hash.for_each([&](const Cursor& field) {
      writer_.field(member_name(field), Hash::value_of(field), hash.deadline_of(field));
      check_size();
    });
  }

  void add_stream() {
    const Stream stream(key_);
    each(stream.entries(), [this](const Cursor& entry) {
      writer_.entry(to_rdb(StreamId::ending(entry.key())), Stream::fields_of(entry));
    });
    const Stream::Notes notes = stream.notes();
    writer_.counters({to_rdb(notes.last), to_rdb(notes.max_deleted), notes.added});
    ConsumerGroup::for_each(stream, [this](const ConsumerGroup& group) { add_group(group); });
  }

  void add_group(const ConsumerGroup& group) {
    rdb::Group whole{group.name(), to_rdb(group.position().last), group.position().read};
    std::map<std::uint64_t, std::size_t> index_by_number;
    std::size_t held = 0;
    group.for_each_consumer([&](const Consumer& consumer) {
      check_size(held += sizeof(consumer) + consumer.name.size());
      index_by_number[consumer.number] = whole.consumers.size();
      whole.consumers.push_back({consumer.name, consumer.seen_at});
    });
    group.for_each_pending(nullptr, {}, kLastStreamId, [&](const Pending& entry) {
      check_size(held += sizeof(rdb::Group::Pending));
      key_.transaction().tick();
      whole.pending.push_back(
          {to_rdb(entry.id), entry.delivered_at, entry.deliveries, index_by_number.at(entry.owner)});
      return true;
    });
    writer_.group(whole);
    check_size();
  }

  Key& key_;
  std::size_t max_bytes_;
  rdb::Output out_;
  rdb::ValueWriter writer_;
  Scratch memory_;
};

// Fills an absent key.
class Restorer final : public rdb::ValueSink {
 public:
  explicit Restorer(Key& key) : key_(key), memory_(key.transaction()) {}

  // What to answer once the reading has failed.
  [[nodiscard]] const Error& complaint() const { return complaint_; }
  // As in Redis, only a stream may be.
  [[nodiscard]] bool is_empty() const { return elements_ == 0 && type_ != ValueType::kStream; }

  Status begin(ValueType type) override {
    type_ = type;
    if (type == ValueType::kStream) Stream(key_).set_notes({});
    return Status::ok();
  }

  Status element(std::string_view bytes) override {
    TRY(admit(bytes));
    if (type_ == ValueType::kSet) return unless_repeated(Tree(key_, Type::kSet).put(member_key(bytes), {}));
    if (type_ == ValueType::kString) {
      strings::assign(key_, bytes);
    } else {
      Tree list(key_, Type::kList);
      list.insert_at(list.size(), bytes);
    }
    return Status::ok();
  }

  Status field(std::string_view name, std::string_view value, Deadline deadline) override {
    TRY(admit(name));
    TRY(admit(value));
    if (const Status allowed = deadline ? Hash::allow_deadlines(key_.transaction()) : Status::ok(); !allowed) {
      return complaint_ = allowed.error();
    }
    Hash hash(key_);
    TRY(unless_repeated(hash.put(name, value)));
    if (deadline) hash.set_deadline(name, deadline);
    return Status::ok();
  }

  Status scored(std::string_view member, double score) override {
    TRY(admit(member));
    SortedSet set(key_);
    TRY(unless_repeated(!set.score(member)));
    set.put(member, std::nullopt, score);
    return Status::ok();
  }

  Status entry(rdb::EntryId id, std::span<const std::string> fields_and_values) override {
    for (const std::string& word : fields_and_values) TRY(admit(word));
    Stream(key_).append(from_rdb(id), fields_and_values);
    return Status::ok();
  }

  Status counters(const rdb::StreamCounters& counters) override {
    Stream(key_).set_notes({from_rdb(counters.last), from_rdb(counters.max_deleted), counters.added});
    return Status::ok();
  }

  Status group(const rdb::Group& group) override {
    TRY(admit(group.name));
    const Stream stream(key_);
    TRY(unless_repeated(ConsumerGroup::create(stream, group.name, {from_rdb(group.last), group.read})));
    ConsumerGroup created = TRY(ConsumerGroup::open(stream, group.name));
    std::vector<Consumer> consumers;
    for (const rdb::Group::Consumer& consumer : group.consumers) {
      TRY(admit(consumer.name));
      TRY(unless_repeated(!created.consumer(consumer.name)));
      consumers.push_back(created.meet(consumer.name, consumer.seen_at, consumer.active_at));
    }
    for (const rdb::Group::Pending& entry : group.pending) {
      key_.transaction().tick();
      created.assign({from_rdb(entry.id), entry.delivered_at, entry.deliveries}, consumers[entry.owner]);
    }
    return Status::ok();
  }

  void will_unpack(std::size_t bytes) override {
    memory_.grow_to(bytes);
    // Unpacking is no step of a microsecond if it is large.
    if (bytes > kMiB) key_.transaction().breathe();
  }
  Status oversized(std::uint64_t /*bytes*/) override { return complaint_ = refusal(kTooLarge); }

 private:
  Status admit(std::string_view bytes) {
    ++elements_;
    key_.transaction().tick();
    return bytes.size() > kMaxValueBytes ? oversized(bytes.size()) : Status::ok();
  }
  static Status unless_repeated(bool is_new) { return is_new ? Status::ok() : refusal(kBadFormat); }

  Key& key_;
  Scratch memory_;
  ValueType type_ = ValueType::kString;
  std::uint64_t elements_ = 0;
  Error complaint_ = refusal(kBadFormat);
};

Status fill(Key& key, const rdb::Payload& payload) {
  const HeldEvents dropped(key);
  key.erase();
  Restorer restorer(key);
  return !rdb::read_value(payload, restorer) || restorer.is_empty() ? restorer.complaint() : Status::ok();
}

struct RestoreOptions {
  bool replace = false, absolute = false;
  std::optional<Usage> usage;
};

Result<RestoreOptions> parse_restore_options(OptionCursor words) {
  constexpr std::int64_t kLongestIdle = 1 << 30;
  RestoreOptions options;
  std::string_view use;
  while (words.more()) {
    if (words.take("replace")) options.replace = true;
    if (words.take("absttl")) options.absolute = true;
    if (words.choose(use, "idletime", 1)) {
      const std::int64_t idle = TRY(words.at_least(0, "ERR Invalid IDLETIME value, must be >= 0"));
      options.usage = Usage{.idle = std::chrono::seconds(std::min(idle, kLongestIdle))};
    }
    if (words.choose(use, "freq", 1)) {
      const std::int64_t frequency = TRY(words.integer());
      if (!std::in_range<std::uint8_t>(frequency)) return refusal("ERR Invalid FREQ value, must be >= 0 and <= 255");
      options.usage = Usage{.frequency = static_cast<std::uint8_t>(frequency)};
    }
  }
  TRY(words.finish());
  return options;
}

}  // namespace

Status dump(Call& call) {
  Key& key = call.key(1);
  if (!key.exists()) return call.reply_null();
  const std::optional<std::string> payload = dump_value(key, kMaxReplyBytes);
  if (!payload) throw Interrupted{{Cause::kInvalid, "the reply would be over 64 MiB"}};
  return call.reply_bulk(*payload);
}

Status restore(Call& call) {
  const RestoreOptions options = TRY(parse_restore_options(call.from(4)));
  Key& key = call.key(1);
  if (key.exists() && !options.replace) return refusal("BUSYKEY Target key name already exists.");
  const std::int64_t time = TRY(call.from(2).at_least(0, "ERR Invalid TTL value, must be >= 0"));
  const std::optional<rdb::Payload> payload = rdb::open_payload(call.args[3]);
  if (!payload) return refusal("ERR DUMP payload version or checksum are wrong");
  const TimeUnit& unit = options.absolute ? kUnixMilliseconds : kMilliseconds;
  const Deadline deadline = time == 0 ? Deadline() : unit.deadline(time, call.transaction);
  if (time != 0 && !deadline) return invalid_expiry(call);

  const Key before = key;
  if (const Status filled = fill(key, *payload); !filled) {
    key.revert_to(before);
    return filled.error();
  }
  if (deadline) key.set_expiry(deadline);
  if (!key.exists() && !before.exists()) key.revert_to(before);  // Nothing has happened that a WATCH should see.
  if (options.usage) key.set_usage(*options.usage);
  if (key.exists()) key.notify(Event::kNew, "new");  // Even in place of another.
  if (key.exists() || before.exists()) key.notify_stored(Event::kGeneric, "restore");
  return call.reply_ok();
}

}  // namespace ringkv::data::dump

std::optional<std::string> ringkv::data::dump_value(Key& key, std::size_t max_bytes) {
  try {
    return dump::Dumper(key, max_bytes).payload();
  } catch (const dump::Dumper::TooLarge&) {
    return std::nullopt;
  }
}
