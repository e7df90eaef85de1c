#include "node/execute/keyspace.hpp"

#include "node/probes.hpp"
#include "node/store/records.hpp"

namespace ringkv {
namespace {

constexpr auto kWatchLife = 10min;
constexpr std::size_t kSlotOverhead = sizeof(Keyspace::Key) + 64;

// A record is its type, whether it has a deadline, its revision, that deadline, and its value.
enum class RecordType : std::uint8_t { kWatched, kString };

}  // namespace

KeyRecord decode_key_record(std::string_view bytes) {
  const auto type = static_cast<RecordType>(take_number<1>(bytes));
  const bool has_deadline = take_number<1>(bytes) != 0;
  KeyRecord record{.content = {.revision = take_number<8>(bytes)}};
  if (has_deadline) {
    const WallTime deadline(WallTime::duration(static_cast<std::int64_t>(take_number<8>(bytes))));
    (type == RecordType::kWatched ? record.watched_until : record.content.expiry) = deadline;
  }
  if (type != RecordType::kWatched) record.content.value.emplace(bytes);
  return record;
}

Stored write_key_record(std::string& effects, const Place& place, const Stored& before, const KeyRecord& record) {
  using Kind = Effect::Kind;
  const Stored after{record.exists(), record.content.value.has_value(), record.deadline()};
  const auto keys = static_cast<std::int8_t>(int{after.counts} - int{before.counts});
  if (after.exists) {
    std::string head(1, static_cast<char>(after.counts ? RecordType::kString : RecordType::kWatched));
    head += static_cast<char>(after.deadline.has_value());
    append_number<8>(head, record.content.revision);
    if (after.deadline) append_number<8>(head, after.deadline->time_since_epoch().count());
    add_effect(effects, {before.exists ? Kind::kPut : Kind::kCreate, keys, value_key(place), head},
               after.counts ? *record.content.value : std::string_view());
  } else if (before.exists) {
    add_effect(effects, {Kind::kErase, keys, value_key(place)});
  }
  if (before.deadline != after.deadline) {
    if (before.deadline) add_effect(effects, {Kind::kErase, 0, deadline_key(*before.deadline, place)});
    if (after.deadline) add_effect(effects, {Kind::kCreate, 0, deadline_key(*after.deadline, place), "."});
  }
  return after;
}

Keyspace::~Keyspace() {
  for (const auto& [key, slot] : slots_) cache_bytes_ -= slot.bytes;
}

Keyspace::Key* Keyspace::find(Position position, const std::string& key) {
  if (const auto found = slots_.find(key); found != slots_.end()) {
    found->second.used = true;
    return found->second.loading ? nullptr : &*found;
  }
  const std::optional<Engine::Value> value =
      replica_.context.store.engine().get_cached(Space::kState, record_key(Table::kValues, position.value, key));
  if (!value) return nullptr;
  Key& added = *slots_.emplace(key, Slot{.position = position}).first;
  fill(added, *value);
  return &added;
}

// The slot is taken before the read, so that nothing can change the key and leave the cache meanwhile.
Task<Result<Keyspace::Key*>> Keyspace::load(Position position, std::string key) {
  const auto nobody_loads = [this, &key] { return !slots_.contains(key) || !slots_.at(key).loading; };
  co_await loaded_.until(nobody_loads);
  if (Key* known = find(position, key)) co_return known;
  Key& added = *slots_.emplace(key, Slot{.position = position, .loading = true}).first;
  const Result<Engine::Value> value = co_await replica_.context.store.get(record_key(Table::kValues, position.value, key));
  loaded_.notify();
  if (!value) {
    slots_.erase(key);
    co_return value.error();
  }
  fill(added, *value);
  co_return &added;
}

void Keyspace::fill(Key& key, const Engine::Value& value) {
  Slot& slot = key.second;
  slot.loading = false;
  if (value) static_cast<KeyRecord&>(slot) = decode_key_record(*value);
  slot.stored = {slot.exists(), slot.content.value.has_value(), slot.deadline()};
  account(key);
}

void Keyspace::account(Key& key) {
  const std::optional<std::string>& value = key.second.content.value;
  const std::size_t bytes = kSlotOverhead + key.first.size() + (value ? value->capacity() : 0);
  cache_bytes_ += bytes - std::exchange(key.second.bytes, bytes);
}

Outcome Keyspace::run(Key& key, const Operation& operation, WallTime now) {
  Slot& slot = key.second;
  expire(key, now);
  if (!slot.exists()) slot.content.revision = floor.revision;
  const Revision before = slot.content.revision;
  Outcome outcome = apply(operation, slot.content, now);
  if (slot.content.revision != before) {
    slot.watched_until.reset();
    change(key);
    expire(key, now);  // A deadline that is already past deletes at once.
  }
  if (!slot.content.value && watches(operation)) {
    slot.watched_until = now + kWatchLife;
    change(key);
  }
  return outcome;
}

void Keyspace::expire(Key& key, WallTime now) {
  Slot& slot = key.second;
  if (slot.deadline().value_or(WallTime::max()) > now) return;
  if (slot.content.value) {
    reached(Path::kExpired);
    slot.content = {.revision = slot.content.revision + 1};
  }
  slot.watched_until.reset();
  change(key);
}

void Keyspace::change(Key& key) {
  Slot& slot = key.second;
  if (!slot.content.value) floor.revision = std::max(floor.revision, slot.content.revision);
  next_deadline = std::min(next_deadline, slot.deadline().value_or(WallTime::max()));
  const std::size_t counted = slot.dirty ? slot.bytes : 0;
  account(key);
  dirty_bytes_ += slot.bytes - counted;
  if (!std::exchange(slot.dirty, true)) dirty_.push_back(&key);
}

// A key goes in once, however often it has changed.
void Keyspace::seal(std::string& effects, Sequence sequence) {
  for (Key* key : dirty_) {
    Slot& slot = key->second;
    slot.stored = write_key_record(effects, {slot.position.value, key->first}, slot.stored, slot);
    slot.sequence = sequence;
    slot.dirty = false;
  }
  dirty_.clear();
  dirty_bytes_ = 0;
}

void Keyspace::evict(const Ballot& ballot) {
  for (auto key = slots_.begin(); key != slots_.end();) {
    Slot& slot = key->second;
    const bool needed = slot.loading || slot.dirty || (slot.sequence > 0 && !replica_.has_applied({ballot, slot.sequence}));
    if (std::exchange(slot.used, false) || needed) {
      ++key;
    } else {
      cache_bytes_ -= slot.bytes;
      key = slots_.erase(key);
    }
  }
}

}  // namespace ringkv
