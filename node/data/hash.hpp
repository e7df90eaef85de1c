#pragma once

#include <string>
#include <string_view>

#include "node/data/collections.hpp"
#include "node/data/expiry.hpp"

// A hash is a tree of members. An entry's value is a varint and then the field's value. The varint numbers the fields
// as they come while the hash is small, since programs rely on Redis listing those in that order.
//
// The fields that have a deadline are in two more trees, so that setting one does not rewrite a value. In tree 1 an
// entry's key is a deadline of eight bytes and then the field's key in tree 0. Tree 2 leads from that key to the
// deadline. A hash with no deadlines has neither.
//
// Any number of fields may expire at one moment, and a request can erase only so many. So they first expire, and are
// erased after. Whoever opens the key and finds a deadline passed writes down the time, and a field whose deadline is
// no later than that is absent to every command, whatever a clock says afterwards. The log's sweep erases those a
// slice at a time.

namespace ringkv::data {

// When a key of any type is gone: at its own deadline, or with the last of its fields.
[[nodiscard]] Deadline end_of(const Head& head);
// When there is next something of it to erase. This is its time in the index of deadlines.
[[nodiscard]] Deadline next_due(const Head& head);

// A handle, as a Tree is. Only expire() raises events of hashes.
class Hash {
 public:
  // The key must be absent or a hash.
  explicit Hash(Key& key)
      : key_(&key), fields_(key, Type::kHash, 0), by_time_(key, Type::kHash, 1), by_name_(key, Type::kHash, 2) {}
  static Result<Hash> open(Call& call) { return Hash(*TRY(call.key(1, Type::kHash))); }
  // Refuses while a node of release 2 could be given the key. Ask before a field gets a deadline.
  static Status allow_deadlines(const Transaction& transaction);

  [[nodiscard]] Key& key() const { return *key_; }
  [[nodiscard]] std::int64_t size() const { return fields_.size() - expired(); }
  [[nodiscard]] bool has_deadlines() const { return !by_time_.empty(); }
  // At no entry if there is no such field. member_name() gives its name.
  [[nodiscard]] Cursor find(std::string_view name) const;
  [[nodiscard]] static std::string_view value_of(const Cursor& field);
  [[nodiscard]] Deadline deadline_of(const Cursor& field) const { return deadline_at(field.key()); }
  // In the order of HKEYS.
  void for_each(const Visit& visit) const;

  // These two say whether the field is new. One takes away its deadline, and the other keeps it.
  bool put(std::string_view name, std::string_view value);
  bool update(std::string_view name, std::string_view value);
  // Whether it was there.
  bool erase(std::string_view name);
  // The field must be there. A deadline that has passed erases it, and then the result is false.
  bool set_deadline(std::string_view name, Deadline deadline);

  // Puts a field that is there into the key's recording, with its deadline.
  void record_field(std::string_view name, std::string_view value) const;

  // ---- For a walk through tree 0, which still has the fields that have expired and are not yet erased.

  [[nodiscard]] std::int64_t expired() const;
  [[nodiscard]] bool is_expired(const Cursor& entry) const { return is_expired(entry.key()); }

  // ---- For whoever opens the key.

  // Expires the fields whose time has come, and erases them if they are few. False if it had nothing to change.
  bool expire();
  // Erases a slice of those that have expired.
  void sweep();

 private:
  [[nodiscard]] Deadline deadline_at(std::string_view member) const;
  [[nodiscard]] bool is_expired(std::string_view member) const;
  [[nodiscard]] std::int64_t due_by(WallTime time) const;
  bool replace(const std::string& member, std::string_view value);
  bool store(const std::string& member, std::string_view value);
  // Whether it had one.
  bool drop_deadline(std::string_view member);
  void erase_earliest();
  void record_deadline(std::string_view name, Deadline deadline) const;
  void record_expired(std::int64_t due) const;
  // Brings the notes up to date, or erases the key if all its fields have expired.
  void settle(Deadline expired_to = std::nullopt);

  Key* key_;
  Tree fields_, by_time_, by_name_;
};

}  // namespace ringkv::data
