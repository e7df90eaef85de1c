#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "ringkv/operation.hpp"
#include "ringkv/result.hpp"

// A value of Redis's, whatever its encoding, as the reader hands it over and the writer takes it: element by element,
// so that neither holds all of it. Times are in milliseconds since 1970.

namespace ringkv::rdb {

struct EntryId {
  std::uint64_t time = 0, sequence = 0;
  auto operator<=>(const EntryId&) const = default;
};

struct StreamCounters {
  EntryId last, max_deleted;
  std::int64_t added = 0;
};

// The format lists a group's pending entries apart from their owners, so a group is the one thing that is held whole.
struct Group {
  struct Consumer {
    std::string name;
    std::int64_t seen_at = 0;
    std::int64_t active_at = -1;  // Never, if negative.
  };
  struct Pending {
    EntryId id;
    std::int64_t delivered_at = 0, deliveries = 0;
    std::size_t owner = 0;  // An index into `consumers`.
  };

  std::string name;
  EntryId last;
  std::optional<std::int64_t> read;
  std::vector<Consumer> consumers;
  std::vector<Pending> pending;  // In order of id.
};

// Views last only for the call. An error ends the reading, and comes back from it.
class ValueSink {
 public:
  virtual ~ValueSink() = default;

  // Comes first. A collection may turn out to have no elements, or one twice.
  virtual Status begin(ValueType type) = 0;
  // A string's whole value, or one element of a list or a set.
  virtual Status element(std::string_view bytes) = 0;
  virtual Status field(std::string_view name, std::string_view value, std::optional<WallTime> deadline) = 0;
  virtual Status scored(std::string_view member, double score) = 0;
  // A stream has entries in order of id, then its counters, then its groups.
  virtual Status entry(EntryId id, std::span<const std::string> fields_and_values) = 0;
  virtual Status counters(const StreamCounters& counters) = 0;
  virtual Status group(const Group& group) = 0;

  // Told before that much is unpacked at once, which may be far more than the input holds.
  virtual void will_unpack(std::size_t /*bytes*/) {}
  // Something of that size was passed over unread. If this succeeds, the rest of the value is to be ignored.
  virtual Status oversized(std::uint64_t bytes);
};

}  // namespace ringkv::rdb
