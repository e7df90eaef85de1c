#include "node/commit/budget.hpp"

namespace ringkv {

Budget::Share::~Share() {
  leave_pool();
  budget_.waiting_.erase(age_);
  if (budget_.turn_ == this) budget_.turn_ = nullptr;
  budget_.grant();
}

void Budget::Share::leave_pool() { budget_.pooled_ -= std::exchange(pooled_, 0); }

bool Budget::Share::grow_to(std::size_t bytes) {
  wanted_ = 0;
  if (budget_.turn_ == this || bytes <= pooled_) return true;
  if (budget_.pooled_ - pooled_ + bytes <= budget_.pool_bytes_) {
    budget_.pooled_ += bytes - pooled_;
    pooled_ = bytes;
    return true;
  }
  if (budget_.turn_ == nullptr) {
    leave_pool();
    budget_.turn_ = this;
    return true;
  }
  // How far it would have grown is unknown. One that is stopped twice waits for the turn, so none runs a fourth time.
  wanted_ = has_waited_ ? SIZE_MAX : bytes + bytes / 4;
  return false;
}

Task<bool> Budget::Share::wait() {
  has_waited_ = true;
  leave_pool();
  budget_.waiting_[age_] = this;
  budget_.grant();
  const auto is_granted = [this] { return !must_wait(); };
  co_return co_await budget_.granted_.until(is_granted);
}

// The turn goes to the oldest, so a younger one that passes it in the pool does not delay it.
void Budget::grant() {
  const std::size_t waited = waiting_.size();
  for (auto next = waiting_.begin(); next != waiting_.end();) {
    Share& share = *next->second;
    if (turn_ == nullptr) {
      turn_ = &share;
    } else if (share.wanted_ <= pool_bytes_ - pooled_) {
      share.pooled_ = share.wanted_;
      pooled_ += share.wanted_;
    } else {
      ++next;
      continue;
    }
    share.wanted_ = 0;
    next = waiting_.erase(next);
  }
  if (waiting_.size() < waited) granted_.notify();
}

}  // namespace ringkv
