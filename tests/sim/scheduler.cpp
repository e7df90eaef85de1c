#include "tests/sim/scheduler.hpp"

#include <algorithm>
#include <utility>

#include "common/base/check.hpp"

namespace ringkv::sim {
namespace {

constexpr std::uint64_t kMaxSlots = std::uint64_t{1} << 24;  // A serial number ends in the number of its slot.
constexpr WallTime kWallAtStart{std::chrono::days(20'000)};

}  // namespace

Duration any_scale(Random& random, Duration most) { return random.up_to(most / (1 << random.below(8))); }

Duration Lag::draw(Random& random) const {
  const Duration plain = usual / 2 + random.up_to(usual);
  return spike_chance > 0 && random.chance(spike_chance) ? plain + any_scale(random, worst_spike) : plain;
}

TimerId Scheduler::add(Thread& thread, Instant due, Job job) {
  if (free_slots_.empty()) {
    RINGKV_CHECK(slots_.size() < kMaxSlots);
    free_slots_.push_back(slots_.size());
    slots_.emplace_back();
  }
  const std::uint64_t slot = free_slots_.back();
  free_slots_.pop_back();
  const TimerId timer{std::max(due, now_), ++added_ * kMaxSlots + slot};
  slots_[slot] = {timer.serial, &thread, std::move(job)};
  agenda_.push(timer);
  return timer;
}

void Scheduler::cancel(TimerId timer) {
  if (timer.serial != 0 && slots_[timer.serial % kMaxSlots].serial == timer.serial) vacate(timer.serial);
}

Job Scheduler::vacate(std::uint64_t serial) {
  free_slots_.push_back(serial % kMaxSlots);
  return std::exchange(slots_[serial % kMaxSlots], {}).job;
}

bool Scheduler::step(Instant limit) {
  while (!agenda_.empty() && agenda_.top().due <= limit) {
    const auto [due, serial] = agenda_.top();
    agenda_.pop();
    if (slots_[serial % kMaxSlots].serial != serial) continue;
    Thread& thread = *slots_[serial % kMaxSlots].thread;
    if (thread.paused_until > due && !thread.ended) {
      agenda_.push({thread.paused_until, serial});
      continue;
    }
    const Job job = vacate(serial);
    if (thread.ended) continue;
    now_ = due;
    ++jobs_run_;
    running_ = &thread;
    job();
    if (thread.after_each_job && !thread.ended) thread.after_each_job();
    running_ = nullptr;
    return true;
  }
  now_ = std::max(now_, limit);
  return false;
}

void Scheduler::clear() {
  while (!agenda_.empty()) {
    const TimerId timer = agenda_.top();
    agenda_.pop();
    cancel(timer);
  }
}

WallTime FakeLoop::wall() const {
  return kWallAtStart + std::chrono::floor<std::chrono::milliseconds>(now() - Scheduler::kStart + skew_);
}

void FakeLoop::post_remote(Job job) {
  Thread* sender = scheduler_.running();
  if (sender == nullptr || !sender->job_ends) return enqueue_remote(std::move(job));
  scheduler_.add(*sender, *sender->job_ends,
                 [this, job = std::move(job)]() mutable { enqueue_remote(std::move(job)); });
}

void FakeLoop::enqueue_remote(Job job) {
  last_remote_ = std::max(last_remote_, now() + wake_.draw(random_));
  scheduler_.add(thread_, last_remote_, std::move(job));
}

// The job touches the disk somewhere in the middle of its time, so a crash or a rival can come before or after.
void FakeWorker::run(Job job) {
  const Instant begins = std::max(busy_until_, scheduler_.now());
  const Duration takes = lag_.draw(random_);
  busy_until_ = begins + takes;
  scheduler_.add(thread_, begins + random_.up_to(takes), [this, ends = busy_until_, job = std::move(job)] {
    thread_.job_ends = ends;
    job();
  });
}

}  // namespace ringkv::sim
