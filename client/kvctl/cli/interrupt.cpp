#include "client/kvctl/cli/interrupt.hpp"

#include <atomic>
#include <csignal>

namespace ringkv::kvctl {
namespace {

std::atomic<int> caught_signal = 0;
std::atomic<bool> asked_to_stop = false;

}  // namespace

void catch_interrupts() {
  for (const int number : {SIGINT, SIGTERM, SIGHUP}) {
    struct sigaction action{};
    if (sigaction(number, nullptr, &action) != 0 || action.sa_handler == SIG_IGN) continue;  // As under nohup.
    action.sa_handler = [](int caught) { caught_signal = caught; };
    action.sa_flags = 0;  // Without SA_RESTART, so that a call blocked on a pipe returns.
    sigaction(number, &action, nullptr);
  }
}

void catch_stop_request() {
  catch_interrupts();
  struct sigaction action{};
  action.sa_handler = [](int caught) {
    if (asked_to_stop.exchange(true)) caught_signal = caught;
  };
  action.sa_flags = SA_RESTART;
  // Even if they are ignored, as SIGINT is for a script's background job, since nothing else ends it properly.
  for (const int number : {SIGINT, SIGTERM}) sigaction(number, &action, nullptr);
}

bool is_asked_to_stop() { return asked_to_stop; }

Status check_interrupt() { return caught_signal == 0 ? Status::ok() : Error{Cause::kUnavailable, "interrupted"}; }

void die_if_interrupted() {
  if (caught_signal == 0) return;
  std::signal(caught_signal, SIG_DFL);
  std::raise(caught_signal);
}

}  // namespace ringkv::kvctl
