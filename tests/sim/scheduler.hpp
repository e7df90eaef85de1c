#pragma once

#include <cstdint>
#include <optional>
#include <queue>
#include <vector>

#include "common/base/loop.hpp"
#include "common/base/random.hpp"

namespace ringkv::sim {

// Up to `most`, and as often tiny as large, since races hide at every scale.
Duration any_scale(Random& random, Duration most);

// How long something takes.
struct Lag {
  Duration usual{};  // Give or take a half.
  double spike_chance = 0;
  Duration worst_spike{};

  Duration draw(Random& random) const;
};

// What jobs run on. It must outlive the scheduler's last step.
struct Thread {
  bool ended = false;
  Instant paused_until;
  std::optional<Instant> job_ends;  // Of a worker. Its job runs in no time, so what the job posts waits for this.
  Job after_each_job;
};

// Runs every thread's jobs, one at a time, and skips the time between them.
class Scheduler {
 public:
  static constexpr Instant kStart{1000s};

  [[nodiscard]] Instant now() const { return now_; }
  [[nodiscard]] Thread* running() const { return running_; }
  [[nodiscard]] std::uint64_t jobs_run() const { return jobs_run_; }

  // Jobs that are due together run in the order in which they were added.
  TimerId add(Thread& thread, Instant due, Job job);
  void cancel(TimerId timer);
  // Runs one job. If none is due by `limit`, goes to that time and returns false.
  bool step(Instant limit);
  void clear();

 private:
  struct Slot {
    std::uint64_t serial = 0;
    Thread* thread = nullptr;
    Job job;
  };

  Job vacate(std::uint64_t serial);

  Instant now_ = kStart;
  Thread* running_ = nullptr;
  std::uint64_t added_ = 0, jobs_run_ = 0;
  std::vector<Slot> slots_;
  std::vector<std::uint64_t> free_slots_;
  std::priority_queue<TimerId, std::vector<TimerId>, std::greater<>> agenda_;  // Cancelled timers stay until due.
};

class FakeLoop final : public Loop {
 public:
  // `skew` is how far the wall clock is ahead, and `wake` how long a job from another thread waits.
  FakeLoop(Scheduler& scheduler, Random& random, const Duration& skew, const Lag& wake)
      : scheduler_(scheduler), random_(random), skew_(skew), wake_(wake) {}

  [[nodiscard]] Instant now() const override { return scheduler_.now(); }
  [[nodiscard]] WallTime wall() const override;
  void post(Job job) override { scheduler_.add(thread_, now(), std::move(job)); }
  void post_remote(Job job) override;
  TimerId start_timer(Instant due, Job job) override { return scheduler_.add(thread_, due, std::move(job)); }
  void cancel_timer(TimerId timer) override { scheduler_.cancel(timer); }

  Thread& thread() { return thread_; }

 private:
  void enqueue_remote(Job job);

  Scheduler& scheduler_;
  Random& random_;
  const Duration& skew_;
  const Lag& wake_;
  Thread thread_;
  Instant last_remote_;
};

class FakeWorker final : public Worker {
 public:
  FakeWorker(Scheduler& scheduler, Random& random, const Lag& lag)
      : scheduler_(scheduler), random_(random), lag_(lag) {}

  void run(Job job) override;

  Thread& thread() { return thread_; }

 private:
  Scheduler& scheduler_;
  Random& random_;
  const Lag& lag_;
  Thread thread_;
  Instant busy_until_;
};

}  // namespace ringkv::sim
