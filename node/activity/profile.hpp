#pragma once

#include <functional>
#include <map>
#include <string_view>

#include "common/wire/messages.hpp"
#include "node/activity/hot_keys.hpp"
#include "node/activity/sampler.hpp"

namespace ringkv {

// What clients have lately done on one thread. It belongs to that thread's loop, and must outlive its requests.
//
// The Redis listener reports each command. Keys, native requests and what holds requests up are sampled where a request
// has its home, so each counts once in the cluster, whichever door it came by.
class Profile {
 public:
  struct Second {
    std::uint64_t calls = 0, errors = 0;
    Duration longest{};
    std::array<std::uint32_t, kTimeBuckets> buckets{};
  };
  using Command = BySecond<Second, kWindowSeconds>;
  // To be called with a request's answer, as that leaves.
  using Observer = std::function<void(const Message&)>;
  // What the group of a request has waited for since its turn came.
  struct Turn {
    Instant began = Instant::min();
    Spent waited;
  };

  explicit Profile(const Loop& loop) : loop_(loop) {}

  // What is noted next is counted at this time, unless it has been told a later one.
  void advance(Instant now) {
    if (now >= next_second_) begin_second(now);
  }

  // `name` must outlive the profile. The reference stays good.
  Command& command(std::string_view name, bool native = false) { return commands_[{name, native}]; }
  void note_calls(Command& command, Duration time, bool failed, std::uint64_t calls = 1);
  void note_refusal() { ++rates_[second_].errors; }

  // Its first `statements` have run, and only the commit is left. `turn` is null if its group has never waited. Most
  // requests get no observer.
  [[nodiscard]] Observer note_decided(const Transact& request, std::size_t statements, Instant arrived,
                                      const Turn* turn);
  [[nodiscard]] Observer note_stale_get(const StaleGet& request);
  // A request has waited until now for this node to take its log over.
  void note_takeover(const Message& request, Instant since);

  // With no node's name.
  [[nodiscard]] Activity report() const;

 private:
  struct Rate {
    std::uint64_t calls = 0, errors = 0;
  };
  struct SlowSecond {
    std::uint64_t count = 0;
    Spent spent;
  };
  // A request that has been picked.
  struct Trip {
    std::string_view command;
    std::optional<KeyLabel> key;
    bool native = false;
    std::uint64_t weight = 1;
    Spent spent;
  };

  void begin_second(Instant now);
  void note_keys(const Statement& statement, std::uint64_t weight);
  // Until the answer leaves, the time goes to `last`.
  Observer follow(Trip trip, Holdup last);
  void note_if_slow(Trip trip);
  [[nodiscard]] std::vector<CommandTimes> report_commands(std::uint64_t now) const;

  const Loop& loop_;
  std::uint64_t second_ = 0;
  Instant next_second_ = Instant::min();
  // Those that are slow by the time that they are decided are sampled apart, so a rare one is not lost among the fast.
  Sampler statements_, requests_, slow_requests_;
  Random random_{1};
  BySecond<Instant, kWindowSeconds> first_uses_;
  BySecond<Rate, kHistorySeconds + 1> rates_;
  std::map<std::pair<std::string_view, bool>, Command> commands_;
  HotKeys hot_keys_;
  BySecond<SlowSecond, kWindowSeconds> slow_;
  std::vector<std::pair<Instant, SlowRequest>> slowest_;
};

}  // namespace ringkv
