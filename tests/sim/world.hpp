#pragma once

#include <functional>
#include <initializer_list>
#include <optional>
#include <string>
#include <string_view>

#include "tests/sim/scheduler.hpp"
#include "tests/sim/tally.hpp"

namespace ringkv::sim {

struct RunOptions {
  std::uint64_t seed = 1;
  std::optional<Rule> without;
  std::function<void(const std::string& line)> trace;  // Gets every message, fault and log line.
};

// What all the parts of one run share. There is one at a time, since the protocol's probes report to it.
class World {
 public:
  explicit World(RunOptions options);
  World(const World&) = delete;
  World& operator=(const World&) = delete;
  ~World();

  [[nodiscard]] Instant now() const { return scheduler.now(); }
  [[nodiscard]] Duration elapsed() const { return now() - Scheduler::kStart; }
  // Runs a job of the test's own, which no fault can hold up.
  void after(Duration delay, Job job) { scheduler.add(thread_, now() + delay, std::move(job)); }
  // False if the time ran out first, or the run has failed.
  bool run_until(const std::function<bool()>& done, Duration at_most);
  void run_for(Duration duration);

  template <class T>
  T one_of(std::initializer_list<T> choices) {
    return std::data(choices)[random.below(choices.size())];
  }

  [[nodiscard]] bool obeys(Rule rule) const { return options_.without != rule; }
  [[nodiscard]] bool tracing() const { return options_.trace != nullptr; }
  void trace(std::string_view who, std::string_view what) const;
  void count(Fault fault, std::string_view victim);

  // Only the first failure is kept.
  void fail(std::string why);
  [[nodiscard]] const std::optional<std::string>& failure() const { return failure_; }

  Scheduler scheduler;
  Random random;
  Tally tally{.seeds = 1};

 private:
  RunOptions options_;
  Thread thread_;
  std::optional<std::string> failure_;
};

}  // namespace ringkv::sim
