#pragma once

#include <memory>
#include <optional>

#include "common/base/loop.hpp"
#include "common/base/task.hpp"

namespace asio {
class io_context;
class thread_pool;
}  // namespace asio

namespace ringkv {

class Resolver;

// The real Loop, on Asio. It must outlive whatever uses it.
class EventLoop final : public Loop {
 public:
  EventLoop();
  ~EventLoop() override;

  [[nodiscard]] Instant now() const override;
  [[nodiscard]] WallTime wall() const override;
  void post(Job job) override;
  void post_remote(Job job) override;
  TimerId start_timer(Instant due, Job job) override;
  void cancel_timer(TimerId timer) override;

  // Runs once the posted jobs, and those that they post, are done, so that all their output shares one system call.
  void defer(Job job);

  // Runs until stop(), which any thread may call. It can then be run again.
  void run();
  void stop();

  template <class T>
  T run(Task<T> task) {
    std::optional<T> result;
    Scope scope;
    scope.spawn(then(std::move(task), [&](T value) {
      result.emplace(std::move(value));
      stop();
    }));
    while (!result) run();
    return std::move(*result);
  }

  asio::io_context& context();
  Resolver& resolver() { return *resolver_; }

 private:
  struct State;
  std::unique_ptr<State> state_;
  std::unique_ptr<Resolver> resolver_;  // Destroyed first, since its threads post to the state.
};

// The real Worker.
class WorkerThread final : public Worker {
 public:
  WorkerThread();
  ~WorkerThread() override;

  void run(Job job) override;
  // Finishes the jobs given so far, and ends the thread.
  void join();

 private:
  std::unique_ptr<asio::thread_pool> thread_;
};

}  // namespace ringkv
