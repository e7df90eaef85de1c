#pragma once

#include "common/base/inbox.hpp"
#include "ringkv/result.hpp"

// Ctrl-C, SIGTERM and SIGHUP, for a command that must clean up and say how far it got. Once they are caught, such a
// signal only makes each wait fail soon, so the command ends as it does for any error. main() then dies of the signal.

namespace ringkv::kvctl {

// How long a wait may go without a look.
inline constexpr Duration kInterruptPoll = 100ms;

void catch_interrupts();
// The same, for a command that runs until it is stopped: the first SIGINT or SIGTERM only asks it to finish.
void catch_stop_request();
[[nodiscard]] bool is_asked_to_stop();
// Fails once a signal has come.
Status check_interrupt();
// A shell stops its script only if its child dies of the signal. Returns if none came.
void die_if_interrupted();

// Gives the task up if a signal comes.
template <class T>
Task<T> interruptible(Loop& loop, Task<T> task) {
  Inbox<T> done(loop);
  Scope scope;
  scope.spawn(then(std::move(task), done.sender()));
  while (check_interrupt()) {
    std::optional<T> result = co_await done.next_before(loop.now() + kInterruptPoll);
    if (result) co_return std::move(*result);
  }
  co_return check_interrupt().error();
}

}  // namespace ringkv::kvctl
