#pragma once

#include <algorithm>
#include <optional>

#include "node/log/context.hpp"

namespace ringkv {

// The time that one attempt goes by. It is read when a command first asks for it, and is then the cluster's time, or
// that of the last write of a locked key if that is later. Should the attempt go on to wait, or to lock a key with a
// later time, the reading is stale and the commands run again. So on any one key time never runs backwards.
class AttemptTime {
 public:
  AttemptTime(const Context& context, Instant deadline) : context_(context), deadline_(deadline) {}

  WallTime now() { return read().time; }
  // Nothing while the clocks have yet to be compared.
  std::optional<WallTime> ttl_start() {
    const ClusterClock::Reading& reading = read();
    if (!reading.doubt) return std::nullopt;
    return reading.time + std::chrono::ceil<WallTime::duration>(*reading.doubt);
  }
  // Zero if no command has asked.
  [[nodiscard]] WallTime used() const { return reading_ ? reading_->time : WallTime(); }

  // Of a key that it has just locked.
  void note_write(WallTime time) {
    if (time <= last_write_ || time > context_.wall() + kMaxLead) return;
    last_write_ = time;
    stale_ |= reading_ && reading_->time < time;
  }
  // One that is short of time puts up with further waits, since they do not reorder anything.
  void note_wait() { stale_ |= reading_ && has_patience(); }

  [[nodiscard]] bool stale() const { return stale_; }
  // Whether the commands may run again: once in any case, and then until the deadline.
  [[nodiscard]] bool has_patience() const { return !was_stale_ || context_.now() < deadline_; }
  void start_over() {
    was_stale_ |= std::exchange(stale_, false);
    reading_.reset();
  }

 private:
  // Two nodes' ideas of the median differ by less. A write from further ahead was made before the clocks were set back,
  // and following it would expire keys early.
  static constexpr Duration kMaxLead = 2 * kMaxClockError;

  const ClusterClock::Reading& read() {
    if (!reading_) {
      reading_ = context_.view->clock.read(context_.env.loop);
      reading_->time = std::max(reading_->time, last_write_);
    }
    return *reading_;
  }

  const Context& context_;
  Instant deadline_;
  std::optional<ClusterClock::Reading> reading_;
  WallTime last_write_;
  bool stale_ = false, was_stale_ = false;
};

}  // namespace ringkv
