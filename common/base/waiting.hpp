#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

#include "common/base/inbox.hpp"

// Ways for the coroutines of one loop to wait for each other.

namespace ringkv {

// A condition variable.
class Notifier {
 public:
  explicit Notifier(Loop& loop) : loop_(loop) {}

  void notify() {
    if (waiters_.empty()) return;
    for (const Inbox<bool>::Sender& waiter : std::exchange(waiters_, {})) waiter(true);
  }

  // Looks at `holds` now and after each notify(). False if the deadline comes first.
  template <class Predicate>
  Task<bool> until(Predicate holds, Instant deadline = Instant::max()) {
    while (!holds()) {
      if (loop_.now() >= deadline) co_return false;
      Inbox<bool> woken(loop_);
      waiters_.push_back(woken.sender());
      if (deadline == Instant::max()) {
        co_await woken.next();
      } else {
        co_await woken.next_before(deadline);
      }
    }
    co_return true;
  }

 private:
  Loop& loop_;
  std::vector<Inbox<bool>::Sender> waiters_;
};

// Adds to an account for as long as it lives, also if its coroutine is cancelled.
class Charge {
 public:
  Charge() = default;
  Charge(std::size_t& account, std::size_t amount, Notifier* on_refund = nullptr)
      : account_(&account), amount_(amount), on_refund_(on_refund) {
    account += amount;
  }
  Charge(Charge&& other) noexcept { *this = std::move(other); }
  Charge& operator=(Charge&& other) noexcept {
    std::swap(account_, other.account_);
    std::swap(amount_, other.amount_);
    std::swap(on_refund_, other.on_refund_);
    return *this;
  }
  ~Charge() {
    if (account_ != nullptr) *account_ -= amount_;
    if (on_refund_ != nullptr) on_refund_->notify();
  }

 private:
  std::size_t* account_ = nullptr;
  std::size_t amount_ = 0;
  Notifier* on_refund_ = nullptr;
};

// A semaphore, whose limit each caller names. It must outlive the charges that it gives out.
class Gate {
 public:
  explicit Gate(Loop& loop) : freed_(loop) {}

  Task<Charge> enter(std::size_t limit) {
    const auto has_room = [this, limit] { return inside_ < limit; };
    co_await freed_.until(has_room);
    co_return Charge(inside_, 1, &freed_);
  }

 private:
  Notifier freed_;
  std::size_t inside_ = 0;
};

// Lets all who need the same thing at the same time share one run of the task that gets it.
template <class T>
class Shared {
 public:
  explicit Shared(Loop& loop) : loop_(loop) {}

  [[nodiscard]] bool running() const { return !waiters_.empty(); }

  // Runs `task` unless an earlier one is still running, and returns the result of whichever ran.
  Task<T> join(Task<T> task) {
    Inbox<T> result(loop_);
    waiters_.push_back(result.sender());
    if (waiters_.size() == 1) {
      scope_.spawn(then(std::move(task), [this](const T& value) {
        for (const auto& waiter : std::exchange(waiters_, {})) waiter(value);
      }));
    }
    co_return co_await result.next();
  }

 private:
  Loop& loop_;
  std::vector<typename Inbox<T>::Sender> waiters_;
  Scope scope_;
};

}  // namespace ringkv
