#pragma once

#include <coroutine>
#include <exception>
#include <optional>
#include <utility>
#include <vector>

// Coroutines for single-threaded code. Asio's own would tie the protocol to its executors, and so keep it out of the
// simulator.
//
// g++ 12 destroys aggregate temporaries and capturing lambdas twice if they are written inside a co_await expression.
// Name them as locals first.

namespace ringkv {

namespace detail {

struct PromiseBase {
  std::coroutine_handle<> self, continuation;
  PromiseBase* next = nullptr;   // The tasks of a Scope form a list.
  PromiseBase** link = nullptr;  // The pointer in that list that leads here.
  bool started = false;

  struct Finish : std::suspend_always {
    template <class Promise>
    std::coroutine_handle<> await_suspend(std::coroutine_handle<Promise> handle) noexcept {
      PromiseBase& promise = handle.promise();
      if (promise.continuation) return promise.continuation;
      if (promise.link != nullptr) promise.leave_scope();
      return std::noop_coroutine();
    }
  };

  static std::suspend_always initial_suspend() noexcept { return {}; }
  static Finish final_suspend() noexcept { return {}; }
  static void unhandled_exception() { std::terminate(); }

  void leave_scope() {
    *link = next;
    if (next != nullptr) next->link = link;
    self.destroy();
  }
};

template <class T>
struct Returns : PromiseBase {
  std::optional<T> value;
  void return_value(T result) { value.emplace(std::move(result)); }
  T take() { return std::move(*value); }
};

template <>
struct Returns<void> : PromiseBase {
  void return_void() {}
  void take() {}
};

}  // namespace detail

// Starts when awaited, or earlier through start(). Destroying a task cancels it wherever it waits.
template <class T>
class [[nodiscard]] Task {
 public:
  struct promise_type : detail::Returns<T> {  // NOLINT(readability-identifier-naming): the language's name.
    Task get_return_object() {
      this->self = std::coroutine_handle<promise_type>::from_promise(*this);
      return Task(this);
    }
  };

  Task(Task&& other) noexcept : promise_(std::exchange(other.promise_, nullptr)) {}
  Task& operator=(Task&& other) noexcept {
    std::swap(promise_, other.promise_);
    return *this;
  }
  ~Task() {
    if (promise_ != nullptr) promise_->self.destroy();
  }

  // Runs up to the first wait, so that several tasks can wait at once.
  void start() {
    if (!std::exchange(promise_->started, true)) promise_->self.resume();
  }

  struct Awaiter {
    promise_type* promise;
    [[nodiscard]] bool await_ready() const { return promise->self.done(); }
    void await_suspend(std::coroutine_handle<> waiter) const { promise->continuation = waiter; }
    T await_resume() const { return promise->take(); }  // NOLINT(modernize-use-nodiscard): T may be void.
  };
  // A task that never waits returns here by a plain call, so a loop over such tasks does not grow the stack.
  Awaiter operator co_await() {
    start();
    return {promise_};
  }

 private:
  friend class Scope;
  explicit Task(promise_type* promise) : promise_(promise) {}
  promise_type* promise_;
};

// Owns tasks that nobody awaits, and cancels those still running when it ends. Declare it as the last member, so that
// they end before what they use. A task must not destroy its own scope.
class Scope {
 public:
  Scope() = default;
  Scope(const Scope&) = delete;
  Scope& operator=(const Scope&) = delete;
  ~Scope() {
    while (first_ != nullptr) first_->leave_scope();
  }

  void spawn(Task<void> task) {
    detail::PromiseBase* promise = std::exchange(task.promise_, nullptr);
    promise->link = &first_;
    promise->next = std::exchange(first_, promise);
    if (promise->next != nullptr) promise->next->link = &promise->next;
    promise->self.resume();
  }

 private:
  detail::PromiseBase* first_ = nullptr;
};

// Runs the tasks side by side and returns their results in order.
template <class T>
Task<std::vector<T>> gather(std::vector<Task<T>> tasks) {
  for (Task<T>& task : tasks) task.start();
  std::vector<T> results;
  results.reserve(tasks.size());
  for (Task<T>& task : tasks) {
    T result = co_await task;
    results.push_back(std::move(result));
  }
  co_return results;
}

template <class T>
Task<void> ignore(Task<T> task) {
  [[maybe_unused]] const T result = co_await task;
}

// Hands a task's result to a callback.
template <class T, class Callback>
Task<void> then(Task<T> task, Callback callback) {
  T result = co_await task;
  callback(std::move(result));
}

}  // namespace ringkv
