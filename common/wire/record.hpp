#pragma once

#include <algorithm>
#include <compare>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "common/ring/ring.hpp"
#include "ringkv/operation.hpp"

namespace ringkv {

inline constexpr std::size_t kMaxOperationBytes = 2 * kMaxValueBytes + kMiB;  // A value, and another to compare with.

struct Ballot {
  Epoch epoch = 0;
  std::uint64_t round = 0;
  NodeId node = NodeId::kNone;
  auto operator<=>(const Ballot&) const = default;
};

struct Stamp {
  Ballot ballot;
  std::uint64_t sequence = 0;
  auto operator<=>(const Stamp&) const = default;
};

// Names a mutation, and stays the same on each retry.
struct RequestId {
  WallTime time;  // Of the first send.
  std::uint64_t client = 0;
  std::uint64_t counter = 0;
  auto operator<=>(const RequestId&) const = default;
};

// A client's requests with counters in [from, to) were answered and had a single life, so no duplicate of them exists.
struct Finished {
  std::uint64_t from = 0, to = 0;
};

struct Receipt {
  RequestId id;
  Outcome outcome;
  bool operator==(const Receipt&) const = default;
};

// What operations see and change.
struct Content {
  std::optional<std::string> value;  // None in a tombstone.
  Revision revision = 0;
  std::optional<WallTime> expiry;

  [[nodiscard]] bool expired(WallTime now) const { return value && expiry && *expiry <= now; }
  bool operator==(const Content&) const = default;
};

// What remains of purged tombstones (R14).
struct Floor {
  Revision revision = 0;
  RequestId forgotten;

  void raise(const Floor& other) {
    revision = std::max(revision, other.revision);
    forgotten = std::max(forgotten, other.forgotten);
  }
  bool operator==(const Floor&) const = default;
};

// The state of one key's register. An absent key is a record with no stamp, whose revision and `forgotten` are a floor.
struct Record {
  Stamp stamp;
  Content content;
  WallTime deleted_at;  // Of a tombstone.
  std::vector<Receipt> receipts;
  RequestId forgotten;  // The highest id whose receipt was dropped while a duplicate might exist (R8).

  static Record absent(const Floor& floor) {
    return {.content = {.revision = floor.revision}, .forgotten = floor.forgotten};
  }
  [[nodiscard]] bool stored() const { return stamp != Stamp{}; }
  // What must outlive this record if it is purged.
  [[nodiscard]] Floor floor() const {
    Floor floor{content.revision, forgotten};
    for (const Receipt& receipt : receipts) floor.forgotten = std::max(floor.forgotten, receipt.id);
    return floor;
  }
  bool operator==(const Record&) const = default;
};

struct Entry {
  Place place;
  Record record;
};

// Estimates of the memory or bandwidth that they take.
[[nodiscard]] std::size_t bytes_of(const Record& record);
[[nodiscard]] std::size_t bytes_of(const Entry& entry);
[[nodiscard]] std::size_t bytes_of(const Operation& operation);
[[nodiscard]] std::size_t bytes_of(const Outcome& outcome);

// Checks the limits on keys and values.
Status validate(std::string_view key, const Operation& operation);

}  // namespace ringkv
