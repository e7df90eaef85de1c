#pragma once

#include <algorithm>
#include <array>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace ringkv {

inline constexpr std::size_t kKiB = 1024;
inline constexpr std::size_t kMiB = 1024 * kKiB;
inline constexpr std::size_t kMaxKeyBytes = 64 * kKiB;
inline constexpr std::size_t kMaxValueBytes = 16 * kMiB;
inline constexpr std::size_t kMaxSteps = 1024;  // In a sequence.

// Redis numbers its databases, each a space of keys apart from the others.
using Database = std::uint8_t;
inline constexpr std::size_t kDatabases = 16;

// Grows with each change of a key, also across delete and re-create.
using Revision = std::uint64_t;
using WallTime = std::chrono::sys_time<std::chrono::milliseconds>;

// The enumerations below are sent and stored by number, so add only at the end.

struct Condition {
  enum class Kind : std::uint8_t {
    kAlways,
    kAbsent,
    kPresent,
    kRevision,   // Present, at `revision`.
    kValue,      // Present, and equal to `value`.
    kUnchanged,  // Present or absent, untouched since a watch returned `revision`.
    // The rest compare the key's deadline with the one that the operation would set. None is later than any.
    kNoDeadline,
    kHasDeadline,
    kExtendsLife,
    kShortensLife,
    kShortensDeadline,  // Both kHasDeadline and kShortensLife.
  };
  Kind kind = Kind::kAlways;
  Revision revision = 0;
  std::string value;

  static Condition absent() { return {.kind = Kind::kAbsent}; }
  static Condition present() { return {.kind = Kind::kPresent}; }
  static Condition at_revision(Revision revision) { return {.kind = Kind::kRevision, .revision = revision}; }
  static Condition equals(std::string value) { return {.kind = Kind::kValue, .value = std::move(value)}; }
  static Condition unchanged_since(Revision watched) { return {.kind = Kind::kUnchanged, .revision = watched}; }
};

// When a value disappears, by the median of the members' wall clocks.
struct Expiry {
  enum class Kind : std::uint8_t { kNever, kAfter, kAt, kKeep };
  Kind kind = Kind::kNever;
  std::chrono::milliseconds time{};  // From now, or since 1970.

  static Expiry after(std::chrono::milliseconds ttl) { return {Kind::kAfter, ttl}; }
  static Expiry at(WallTime deadline) { return {Kind::kAt, deadline.time_since_epoch()}; }
  static Expiry keep() { return {.kind = Kind::kKeep}; }
};

// One atomic step on one key.
struct Operation {
  enum class Kind : std::uint8_t {
    kGet,
    kPut,
    kDelete,
    kIncrement,       // By `number`. This and the next three keep the deadline, and create an absent key.
    kIncrementFloat,  // By the decimal in `value`.
    kAppend,
    kOverwrite,  // With `value`, from the offset `number`. A gap is filled with zero bytes.
    kSetExpiry,
    kInspect,   // A get that returns the value's length and deadline in place of the value.
    kWatch,     // Returns a revision for Condition::unchanged_since, even of an absent key. Costs a write.
    kSequence,  // `steps` in order, with nothing in between. One that fails does not stop the rest. They do not nest.
  };
  Kind kind = Kind::kGet;
  std::string value;
  std::int64_t number = 0;
  Condition condition;
  Expiry expiry;
  bool returns_previous = false;  // The outcome carries the value that was there before, whatever the verdict.
  std::vector<Operation> steps;

  static Operation get() { return {}; }
  static Operation put(std::string value, Condition condition = {}, Expiry expiry = {}) {
    return {.kind = Kind::kPut, .value = std::move(value), .condition = std::move(condition), .expiry = expiry};
  }
  static Operation del(Condition condition = {}) { return {.kind = Kind::kDelete, .condition = std::move(condition)}; }
  static Operation incr(std::int64_t by = 1) { return {.kind = Kind::kIncrement, .number = by}; }
  static Operation incr_float(std::string by) { return {.kind = Kind::kIncrementFloat, .value = std::move(by)}; }
  static Operation append(std::string tail) { return {.kind = Kind::kAppend, .value = std::move(tail)}; }
  static Operation overwrite(std::int64_t offset, std::string part) {
    return {.kind = Kind::kOverwrite, .value = std::move(part), .number = offset};
  }
  static Operation set_expiry(Expiry expiry, Condition condition = {}) {
    return {.kind = Kind::kSetExpiry, .condition = std::move(condition), .expiry = expiry};
  }
  static Operation inspect() { return {.kind = Kind::kInspect}; }
  static Operation watch() { return {.kind = Kind::kWatch}; }
  static Operation sequence(std::vector<Operation> steps, Condition condition = {}) {
    return {.kind = Kind::kSequence, .condition = std::move(condition), .steps = std::move(steps)};
  }

  [[nodiscard]] bool mutates() const {
    if (kind == Kind::kSequence) return std::any_of(steps.begin(), steps.end(), std::mem_fn(&Operation::mutates));
    return kind != Kind::kGet && kind != Kind::kInspect;
  }
};

// What an operation that took its turn found or did. Any verdict but kOk means that it changed nothing.
struct Outcome {
  enum class Verdict : std::uint8_t {
    kOk,
    kNotFound,
    kConditionFailed,
    kNotAnInteger,
    kOverflow,
    kNotAFloat,
    kTooLarge
  };
  Verdict verdict = Verdict::kOk;
  Revision revision = 0;             // Of the key afterwards; 0 if it was absent and still is.
  std::optional<std::string> value;  // What a get found, the sum of a float increment, or the previous value.
  std::int64_t number = 0;           // The counter, or the length after an append, overwrite or inspect.
  std::optional<std::chrono::milliseconds> ttl;  // What a get or an inspect found left of the value's life.
  std::optional<WallTime> deadline;              // What a get or an inspect found.
  std::vector<Outcome> steps;                    // Of a sequence.

  [[nodiscard]] bool ok() const { return verdict == Verdict::kOk; }
  bool operator==(const Outcome&) const = default;
};

enum class ValueType : std::uint8_t { kString, kHash, kList, kSet, kSortedSet, kStream };

// As Redis's TYPE gives it.
constexpr std::string_view name_of(ValueType type) {
  constexpr std::array<std::string_view, 6> kNames{"string", "hash", "list", "set", "zset", "stream"};
  return kNames.at(static_cast<std::size_t>(type));
}

// One key of a scan.
struct Item {
  std::string key;
  std::string value;  // Empty unless the scan asked for values, and the key is a string.
  Revision revision = 0;
  std::optional<std::chrono::milliseconds> ttl;
  std::optional<WallTime> deadline;
  ValueType type = ValueType::kString;
};

}  // namespace ringkv
