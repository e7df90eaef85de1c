#pragma once

#include <optional>
#include <string>
#include <vector>

#include "common/base/loop.hpp"
#include "ringkv/operation.hpp"
#include "ringkv/result.hpp"
#include "tests/support/history/serial.hpp"

// What clients saw, and the check that some order of their calls explains it. All times are from one monotonic clock.

namespace ringkv::history {

// A get, put, delete or incr, under no condition but absent, present or at a revision. One that failed with
// Cause::kUnknown may take effect once at any time after its start, or never. Any other error means that it did not.
//
// The check is sharpest and fastest if every put has a value of its own, and few of those values are numbers.
struct Call {
  std::string key;
  Operation operation;
  Duration start{}, end{};
  Result<Outcome> result = Error{Cause::kUnknown, "no answer"};
};

// A scan for values. It counts as a get of every key that it returned and, if it got to the end, as a get that missed
// for every other key with the prefix.
struct Sweep {
  std::string prefix;
  Duration start{}, end{};
  std::vector<Item> items;
  bool complete = true;
};

// How early and how late a value may expire. Without bounds it may go at any time, but for good.
struct ExpiryBounds {
  std::optional<Duration> early, late;
};

// Every key starts absent. The order of the calls in here does not matter.
struct History {
  std::vector<Call> calls;
  std::vector<Sweep> sweeps;
  ExpiryBounds expiry;
  std::vector<Transaction> transactions;  // On other keys than the calls.
};

// Nothing if every key is linearizable, and the transactions are strictly serializable. Otherwise a few lines that show
// where it first goes wrong.
[[nodiscard]] std::optional<std::string> find_violation(const History& history);

// One line, such as `put "a" if absent -> ok, revision 3`.
[[nodiscard]] std::string describe(const Call& call);

}  // namespace ringkv::history
