#pragma once

#include <array>
#include <string>
#include <string_view>

#include "common/wire/activity.hpp"

// How the parts of an Activity are added up and read, for the nodes, the dashboard and `kvctl top` alike.

namespace ringkv {

inline constexpr std::size_t kWindowSeconds = 10, kHistorySeconds = 300;
inline constexpr Duration kSlowRequest = 10ms;

// What a request spends its time on at its home. These are places in SlowRequest::spent, so a new one comes last.
enum class Holdup : std::uint8_t { kLine, kLocks, kOtherLogs, kDiskReads, kBudget, kClosedLog, kRunning, kCommit };
struct HoldupName {
  std::string_view field, phrase;  // For scripts, and for people.
};
inline constexpr std::array kHoldups{HoldupName{"line", "earlier requests for its key"},
                                     HoldupName{"locks", "locked keys"},
                                     HoldupName{"other_logs", "keys in other logs"},
                                     HoldupName{"disk_reads", "reading from disk"},
                                     HoldupName{"budget", "its turn among large writes"},
                                     HoldupName{"closed_log", "a takeover or a backup"},
                                     HoldupName{"running", "running"},
                                     HoldupName{"commit", "the replicas and their disks"}};

class Spent {
 public:
  Duration& operator[](Holdup holdup) { return times_[static_cast<std::size_t>(holdup)]; }
  [[nodiscard]] std::vector<Duration> list() const { return {times_.begin(), times_.end()}; }

 private:
  std::array<Duration, kHoldups.size()> times_{};
};
[[nodiscard]] Duration total_of(const std::vector<Duration>& spent);
// "locked keys 80%, running 15%": the largest parts.
[[nodiscard]] std::string describe_spent(const std::vector<Duration>& spent);

// Of CommandTimes::buckets. There are eight for each doubling, up to two minutes.
inline constexpr std::size_t kTimeBuckets = 200;
[[nodiscard]] std::size_t bucket_of(Duration time);
// Never too low, and at most an eighth too high.
[[nodiscard]] Duration quantile(const CommandTimes& times, double fraction);

[[nodiscard]] double per_second(const Activity& activity, std::uint64_t count);
// With three digits or more, and no exponent.
[[nodiscard]] std::string format_figure(double figure);
// With "..." if it has been cut.
[[nodiscard]] std::string name_of(const KeyLabel& key, std::size_t most_bytes);

// The sum of what several threads or nodes say. Keys come hottest first, and commands and requests slowest first.
[[nodiscard]] Activity sum_of(std::vector<Activity> parts);
// Drops the keys that chance alone may have put among the hot ones. Call it once all has been added up.
void drop_chance_keys(Activity& activity);

}  // namespace ringkv
