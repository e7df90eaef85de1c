#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>

namespace ringkv {

inline constexpr std::size_t kKiB = 1024;
inline constexpr std::size_t kMiB = 1024 * kKiB;
inline constexpr std::size_t kMaxKeyBytes = 64 * kKiB;
inline constexpr std::size_t kMaxValueBytes = 16 * kMiB;

// Grows with each change of a key, also across delete and re-create.
using Revision = std::uint64_t;
using WallTime = std::chrono::sys_time<std::chrono::milliseconds>;

// The enumerations below are sent and stored by number, so add only at the end.

struct Condition {
  enum class Kind : std::uint8_t { kAlways, kAbsent, kPresent, kRevision };
  Kind kind = Kind::kAlways;
  Revision revision = 0;

  static Condition absent() { return {.kind = Kind::kAbsent}; }
  static Condition present() { return {.kind = Kind::kPresent}; }
  static Condition at_revision(Revision revision) { return {.kind = Kind::kRevision, .revision = revision}; }
};

// When a value disappears, by the wall clock of the node that coordinates its key.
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
  enum class Kind : std::uint8_t { kGet, kPut, kDelete, kIncrement };
  Kind kind = Kind::kGet;
  std::string value;
  std::int64_t number = 0;
  Condition condition;
  Expiry expiry;

  static Operation get() { return {}; }
  static Operation put(std::string value, Condition condition = {}, Expiry expiry = {}) {
    return {.kind = Kind::kPut, .value = std::move(value), .condition = condition, .expiry = expiry};
  }
  static Operation del(Condition condition = {}) { return {.kind = Kind::kDelete, .condition = condition}; }
  static Operation incr(std::int64_t by = 1) { return {.kind = Kind::kIncrement, .number = by}; }

  [[nodiscard]] bool mutates() const { return kind != Kind::kGet; }
};

// What an operation that took its turn found or did. Any verdict but kOk means that it changed nothing.
struct Outcome {
  enum class Verdict : std::uint8_t { kOk, kNotFound, kConditionFailed, kNotAnInteger, kOverflow };
  Verdict verdict = Verdict::kOk;
  Revision revision = 0;                         // Of the key afterwards; 0 if it was absent and still is.
  std::optional<std::string> value;              // What a get found.
  std::int64_t number = 0;                       // The counter after an increment.
  std::optional<std::chrono::milliseconds> ttl;  // What a get found left of the value's life.

  [[nodiscard]] bool ok() const { return verdict == Verdict::kOk; }
  bool operator==(const Outcome&) const = default;
};

// One key of a scan.
struct Item {
  std::string key;
  std::string value;  // Empty unless the scan asked for values.
  Revision revision = 0;
  std::optional<std::chrono::milliseconds> ttl;
};

}  // namespace ringkv
