#pragma once

#include <coroutine>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "common/base/loop.hpp"
#include "common/base/task.hpp"

namespace ringkv {

// The one way that a coroutine waits: callbacks put values in, and it takes them out in order. A sender may outlive the
// inbox, and never resumes the waiter inside its own call.
template <class T>
class Inbox {
  struct State {
    explicit State(Loop& owner) : loop(owner) {}
    Loop& loop;
    std::vector<T> values;
    std::coroutine_handle<> waiter;
    std::optional<TimerId> timer;

    void stop_waiting() {
      waiter = nullptr;
      if (timer) loop.cancel_timer(*std::exchange(timer, std::nullopt));
    }
    void resume() {
      const std::coroutine_handle<> resumed = waiter;
      stop_waiting();
      resumed.resume();
    }
    T take() {
      T value = std::move(values.front());
      values.erase(values.begin());
      return value;
    }
  };

 public:
  class Sender {
   public:
    explicit Sender(std::shared_ptr<State> state) : state_(std::move(state)) {}
    void operator()(const T& value) const { (*this)(T(value)); }
    void operator()(T&& value) const {
      state_->values.push_back(std::move(value));
      if (!state_->waiter || state_->values.size() > 1) return;
      state_->loop.post([state = state_] {
        if (state->waiter && !state->values.empty()) state->resume();
      });
    }

   private:
    std::shared_ptr<State> state_;
  };

  struct Next {
    State* state;
    [[nodiscard]] bool await_ready() const { return !state->values.empty(); }
    void await_suspend(std::coroutine_handle<> waiter) const { state->waiter = waiter; }
    T await_resume() { return state->take(); }
  };

  struct NextBefore {
    State* state;
    Instant deadline;
    [[nodiscard]] bool await_ready() const { return !state->values.empty(); }
    void await_suspend(std::coroutine_handle<> waiter) const {
      state->waiter = waiter;
      state->timer = state->loop.start_timer(deadline, [waiting = state] { waiting->resume(); });
    }
    std::optional<T> await_resume() {
      if (state->values.empty()) return std::nullopt;
      return state->take();
    }
  };

  explicit Inbox(Loop& loop) : state_(std::make_shared<State>(loop)) {}
  Inbox(const Inbox&) = delete;
  Inbox& operator=(const Inbox&) = delete;
  ~Inbox() { state_->stop_waiting(); }

  [[nodiscard]] Sender sender() const { return Sender(state_); }
  [[nodiscard]] Next next() { return {state_.get()}; }
  // Yields nothing if the deadline comes first.
  [[nodiscard]] NextBefore next_before(Instant deadline) { return {state_.get(), deadline}; }

 private:
  std::shared_ptr<State> state_;
};

inline Task<void> sleep(Loop& loop, Duration duration) {
  Inbox<bool> never(loop);
  co_await never.next_before(loop.now() + duration);
}

// Runs `job` on `worker` and comes back with its result. The job runs even if the caller is cancelled, so it must own
// what it uses.
template <class Function, class T = std::invoke_result_t<Function>>
Task<T> offload(Loop& loop, Worker& worker, Function job) {
  Inbox<T> done(loop);
  worker.run([&loop, job = std::move(job), send = done.sender()]() mutable {
    loop.post_remote([send = std::move(send), result = job()]() mutable { send(std::move(result)); });
  });
  co_return co_await done.next();
}

}  // namespace ringkv
