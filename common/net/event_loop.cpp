#include "common/net/event_loop.hpp"

#include <sys/timerfd.h>

#include <asio/executor_work_guard.hpp>
#include <asio/io_context.hpp>
#include <asio/posix/stream_descriptor.hpp>
#include <asio/post.hpp>
#include <asio/thread_pool.hpp>
#include <map>
#include <vector>

#include "common/net/resolver.hpp"

namespace ringkv {

struct EventLoop::State {
  // Jobs that keep posting jobs must not starve the sockets.
  static constexpr int kMaxGenerationsPerTurn = 32;

  asio::io_context context{1};
  asio::executor_work_guard<asio::io_context::executor_type> keep_running{context.get_executor()};
  std::vector<Job> posted, deferred, running;
  bool turn_scheduled = false;

  // One system timer serves all of ours, most of which are cancelled long before they are due.
  std::map<TimerId, Job> timers;
  std::uint64_t timer_serial = 0;
  // Not Asio's timer, which sets one that is overdue to an absolute time. libfaketime shifts that like a wall clock's,
  // and then no timer would ever fire again.
  asio::posix::stream_descriptor alarm{context, timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC)};
  std::uint64_t expirations = 0;
  bool awaiting_alarm = false;
  Instant alarm_due = Instant::max();

  static Instant now() { return std::chrono::time_point_cast<Duration>(std::chrono::steady_clock::now()); }

  void schedule_turn() {
    if (!std::exchange(turn_scheduled, true)) asio::post(context, [this] { take_turn(); });
  }

  void run_all(std::vector<Job>& jobs) {
    running.swap(jobs);
    for (const Job& job : running) job();
    running.clear();
  }

  void take_turn() {
    for (int i = 0; i < kMaxGenerationsPerTurn && !posted.empty(); ++i) run_all(posted);
    run_all(deferred);
    turn_scheduled = false;
    if (!posted.empty() || !deferred.empty()) schedule_turn();
  }

  void set_alarm() {
    if (timers.empty() || timers.begin()->first.due >= alarm_due) return;
    alarm_due = timers.begin()->first.due;
    const Duration wait = std::max(alarm_due - now(), Duration(1));  // Zero would switch it off.
    const itimerspec setting{.it_value = {wait / 1s, wait % 1s / 1ns}};
    timerfd_settime(alarm.native_handle(), 0, &setting, nullptr);
    if (std::exchange(awaiting_alarm, true)) return;
    const asio::mutable_buffer buffer(&expirations, sizeof expirations);
    alarm.async_read_some(buffer, [this](const asio::error_code& cancelled, std::size_t) {
      awaiting_alarm = false;
      // Through the queue, so that after a pause the answers that arrived meanwhile are read before they time out.
      if (!cancelled) asio::post(context, [this, until = now()] { fire_timers(until); });
    });
  }

  void fire_timers(Instant until) {
    while (!timers.empty() && timers.begin()->first.due <= until) timers.extract(timers.begin()).mapped()();
    alarm_due = Instant::max();
    set_alarm();
  }
};

EventLoop::EventLoop() : state_(std::make_unique<State>()), resolver_(std::make_unique<Resolver>(*this)) {}
EventLoop::~EventLoop() = default;

Instant EventLoop::now() const { return State::now(); }

WallTime EventLoop::wall() const {
  return std::chrono::time_point_cast<std::chrono::milliseconds>(std::chrono::system_clock::now());
}

void EventLoop::post(Job job) {
  state_->posted.push_back(std::move(job));
  state_->schedule_turn();
}

void EventLoop::defer(Job job) {
  state_->deferred.push_back(std::move(job));
  state_->schedule_turn();
}

void EventLoop::post_remote(Job job) { asio::post(state_->context, std::move(job)); }

TimerId EventLoop::start_timer(Instant due, Job job) {
  const TimerId timer{due, ++state_->timer_serial};
  state_->timers.emplace_hint(state_->timers.end(), timer, std::move(job));
  state_->set_alarm();
  return timer;
}

void EventLoop::cancel_timer(TimerId timer) { state_->timers.erase(timer); }

void EventLoop::run() {
  state_->context.run();
  state_->context.restart();
}

void EventLoop::stop() { state_->context.stop(); }

asio::io_context& EventLoop::context() { return state_->context; }

WorkerThread::WorkerThread() : thread_(std::make_unique<asio::thread_pool>(1)) {}
WorkerThread::~WorkerThread() = default;

void WorkerThread::run(Job job) { asio::post(*thread_, std::move(job)); }

void WorkerThread::join() { thread_->join(); }

}  // namespace ringkv
