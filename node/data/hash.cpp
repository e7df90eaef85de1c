#include "node/data/hash.hpp"

#include <algorithm>

#include "common/base/bytes.hpp"
#include "common/base/check.hpp"

namespace ringkv::data {
namespace {

constexpr std::size_t kTimeBytes = 8;
// A request erases the expired fields of a hash that it opens if they are this few, and it has written this little.
constexpr std::int64_t kFewFields = 64;
constexpr std::size_t kLittleWritten = kMiB;
// A slice ends at either, so that it holds the key for a few milliseconds.
constexpr std::int64_t kSliceFields = 1024;
constexpr std::size_t kSliceBytes = 256 * kKiB;

WallTime time_from(std::uint64_t number) { return WallTime(WallTime::duration(static_cast<std::int64_t>(number))); }
WallTime leading_time(std::string_view bytes) { return time_from(take_number<kTimeBytes>(bytes)); }
std::uint64_t leading_number(std::string_view bytes) { return take_varint(bytes); }

std::string time_key(WallTime time, std::string_view member = {}) {
  std::string key;
  append_number<kTimeBytes>(key, time.time_since_epoch().count());
  return key.append(member);
}

// Stored as varints, with 0 for no time. Only the first is there if no field has a deadline.
struct Notes {
  std::uint64_t last_number = 0;
  Deadline earliest;
  Deadline latest;      // If every field has a deadline.
  Deadline expired_to;  // While fields that have expired are still stored.

  static Notes of(std::string_view record) {
    std::string_view bytes = page::part(record, page::kNotes);
    Notes notes{take_varint(bytes)};
    if (bytes.empty()) return notes;
    for (Deadline* time : {&notes.earliest, &notes.latest, &notes.expired_to}) {
      if (const std::uint64_t number = take_varint(bytes); number != 0) *time = time_from(number);
    }
    return notes;
  }
  static Notes of(const Head& head) { return head.type == Type::kHash ? of(*head.bytes) : Notes(); }

  [[nodiscard]] std::string encoded() const {
    std::string bytes;
    append_varint(bytes, last_number);
    if (!earliest) return bytes;
    for (const Deadline& time : {earliest, latest, expired_to}) {
      append_varint(bytes, time.value_or(WallTime()).time_since_epoch().count());
    }
    return bytes;
  }
};

}  // namespace

Deadline end_of(const Head& head) { return std::min(head.expiry, Notes::of(head).latest, is_sooner); }

// What is left to erase is due just after the last slice, so that one sweep takes one slice and goes on to other keys.
Deadline next_due(const Head& head) {
  const Notes notes = Notes::of(head);
  return std::min(head.expiry, notes.expired_to ? Deadline(*notes.expired_to + 1ms) : notes.earliest, is_sooner);
}

Status Hash::allow_deadlines(const Transaction& transaction) {
  if (transaction.is_past_gate()) return Status::ok();
  return refusal("ERR a hash field cannot have a deadline until every node is upgraded");
}

Cursor Hash::find(std::string_view name) const {
  const std::string member = member_key(name);
  return is_expired(member) ? fields_.at(-1) : fields_.find(member);
}

std::string_view Hash::value_of(const Cursor& field) {
  std::string_view value = field.value();
  take_varint(value);
  return value;
}

void Hash::for_each(const Visit& visit) const {
  const Ranks all{0, fields_.size()};
  const bool has_expired = expired() > 0;
  const bool is_small = all.end <= small_size(Type::kHash);
  std::vector<Cursor> fields;
  std::vector<std::pair<std::uint64_t, std::size_t>> order;
  if (is_small) fields.reserve(all.end);
  data::for_each(fields_, all, false, [&](const Cursor& field) {
    if (has_expired && is_expired(field)) return;
    if (!is_small) return visit(field);
    order.emplace_back(leading_number(field.value_prefix()), fields.size());
    fields.push_back(field);
  });
  std::ranges::sort(order);
  for (const auto& [number, index] : order) visit(fields[index]);
}

bool Hash::put(std::string_view name, std::string_view value) {
  const std::string member = member_key(name);
  const bool is_new = replace(member, value);
  if (!is_new && has_deadlines() && drop_deadline(member)) settle();
  if (key_->records_steps()) record_field(name, value);
  return is_new;
}

bool Hash::update(std::string_view name, std::string_view value) {
  const bool is_new = replace(member_key(name), value);
  if (key_->records_steps()) record_field(name, value);
  return is_new;
}

void Hash::record_field(std::string_view name, std::string_view value) const {
  key_->record_elements("HSET", {name, value});
  if (!has_deadlines()) return;
  if (const Deadline deadline = deadline_at(member_key(name))) record_deadline(name, deadline);
}

void Hash::record_deadline(std::string_view name, Deadline deadline) const {
  key_->record(deadline ? Args{"HPEXPIREAT", key_->name(), spell_time(*deadline), "FIELDS", "1", std::string(name)}
                        : Args{"HPERSIST", key_->name(), "FIELDS", "1", std::string(name)});
}

// Readers must lose them at the moment at which commands do, however much later they are erased.
void Hash::record_expired(std::int64_t due) const {
  if (!key_->recording().is_on()) return;
  data::for_each(by_time_, {expired(), due}, false, [this](const Cursor& entry) {
    key_->record_elements("HDEL", {entry.key().substr(kTimeBytes + kPositionBytes)});
  });
}

bool Hash::replace(const std::string& member, std::string_view value) {
  if (!has_deadlines()) return store(member, value);
  if (is_expired(member)) {
    drop_deadline(member);
    fields_.erase(member);
  }
  const bool is_new = store(member, value);
  if (is_new) settle();
  return is_new;
}

bool Hash::erase(std::string_view name) {
  const std::string member = member_key(name);
  const bool had_deadlines = has_deadlines();
  if (had_deadlines && is_expired(member)) return false;
  if (had_deadlines) drop_deadline(member);
  const bool erased = fields_.erase(member);
  if (erased && had_deadlines) settle();
  if (erased && key_->records_steps()) key_->record_elements("HDEL", {name});
  return erased;
}

bool Hash::set_deadline(std::string_view name, Deadline deadline) {
  if (deadline && deadline <= std::max(Deadline(key_->transaction().expired_by(key_->database())),
                                       Notes::of(key_->head()).expired_to)) {
    erase(name);
    return false;
  }
  const std::string member = member_key(name);
  if (deadline) {
    RINGKV_CHECK(key_->transaction().is_past_gate());
    if (const Deadline old = deadline_at(member)) by_time_.erase(time_key(*old, member));
    by_time_.put(time_key(*deadline, member), {});
    by_name_.put(member, time_key(*deadline));
  }
  if (deadline || drop_deadline(member)) settle();
  if (key_->records_steps()) record_deadline(name, deadline);
  return true;
}

std::int64_t Hash::expired() const {
  const Deadline expired_to = Notes::of(key_->head()).expired_to;
  return expired_to ? due_by(*expired_to) : 0;
}

bool Hash::expire() {
  Transaction& transaction = key_->transaction();
  const Notes notes = Notes::of(key_->head());
  if (!notes.earliest || *notes.earliest > transaction.expired_by(key_->database())) return false;
  const WallTime now = transaction.expired_by(key_->database());
  if (notes.latest && *notes.latest <= now) {
    key_->erase();
    key_->record({"DEL", key_->name()});
  } else {
    const std::int64_t due = due_by(now);
    if (due <= expired()) return false;
    record_expired(due);
    const bool may_grow = transaction.may_grow();
    transaction.set_may_grow(false);
    if (due <= kFewFields && transaction.written_bytes() < kLittleWritten) {
      for (std::int64_t i = 0; i < due; ++i) erase_earliest();
    }
    settle(now);
    transaction.set_may_grow(may_grow);
  }
  key_->notify_removed(Event::kHash, "hexpired");
  return true;
}

void Hash::sweep() {
  const Transaction& transaction = key_->transaction();
  const std::int64_t count = std::min(expired(), kSliceFields);
  if (count == 0) return;
  const std::size_t enough = transaction.written_bytes() + kSliceBytes;
  for (std::int64_t i = 0; i < count && transaction.written_bytes() < enough; ++i) erase_earliest();
  settle(transaction.expired_by(key_->database()));
}

Deadline Hash::deadline_at(std::string_view member) const {
  if (!has_deadlines()) return std::nullopt;
  const Cursor entry = by_name_.find(member);
  return entry ? Deadline(leading_time(entry.value())) : std::nullopt;
}

bool Hash::is_expired(std::string_view member) const {
  const Deadline expired_to = Notes::of(key_->head()).expired_to;
  return expired_to && !is_sooner(expired_to, deadline_at(member));
}

std::int64_t Hash::due_by(WallTime time) const { return by_time_.lower_bound(time_key(time + 1ms)).rank(); }

bool Hash::store(const std::string& member, std::string_view value) {
  const Cursor old = fields_.find(member);
  std::uint64_t number = leading_number(old.value_prefix());
  if (!old && fields_.size() < small_size(Type::kHash)) {
    Notes notes = Notes::of(key_->head());
    number = ++notes.last_number;
    fields_.set_notes(notes.encoded());
  }
  std::string stored;
  append_varint(stored, number);
  return fields_.put(member, stored.append(value));
}

bool Hash::drop_deadline(std::string_view member) {
  const Deadline deadline = deadline_at(member);
  if (!deadline) return false;
  by_time_.erase(time_key(*deadline, member));
  by_name_.erase(member);
  return true;
}

void Hash::erase_earliest() {
  const std::string member(by_time_.at(0).key().substr(kTimeBytes));
  by_time_.erase_at(0);
  by_name_.erase(member);
  fields_.erase(member);
}

void Hash::settle(Deadline expired_to) {
  if (!key_->exists()) return;
  RINGKV_CHECK(by_time_.size() == by_name_.size() && by_time_.size() <= fields_.size());
  const Notes old = Notes::of(key_->head());
  Notes notes{old.last_number};
  if (has_deadlines()) notes.earliest = leading_time(by_time_.at(0).key());
  if (by_time_.size() == fields_.size()) notes.latest = leading_time(by_time_.at(by_time_.size() - 1).key());
  expired_to = std::max(expired_to, old.expired_to);
  if (notes.latest && notes.latest <= expired_to) return key_->erase();
  if (notes.earliest && notes.earliest <= expired_to) notes.expired_to = expired_to;
  if (const std::string bytes = notes.encoded(); bytes != fields_.notes()) fields_.set_notes(bytes);
}

}  // namespace ringkv::data
