#pragma once

#include <functional>
#include <memory>
#include <optional>

#include "common/base/loop.hpp"
#include "common/base/task.hpp"

namespace ringkv {

// A stack of its own, on which plain code can wait for a task: a command in the middle of a tree, or a script inside
// `pcall`. Each thread keeps a few for reuse, so code that never waits costs two switches and no allocation.
//
// A fiber belongs to the thread that ran it, and must never wait inside a catch block or while an exception unwinds.
class Fiber : public std::enable_shared_from_this<Fiber> {
 public:
  // Runs `body` until it returns or first waits. Its captures last only that long, so it must move them out first. It
  // must not throw.
  static void run(const std::function<void(Fiber&)>& body);

  Fiber();
  Fiber(const Fiber&) = delete;
  Fiber& operator=(const Fiber&) = delete;
  ~Fiber();

  // From the fiber itself. Nothing if it is cancelled before the task ends, which cancels the task.
  template <class T>
  std::optional<T> await(Loop& loop, Task<T> task) {
    std::optional<T> result;
    if (cancelled_) return result;
    bool waiting = false;
    Scope scope;
    scope.spawn(then(std::move(task), [&](T value) {
      result.emplace(std::move(value));
      if (waiting) resume_soon(loop);
    }));
    waiting = true;
    if (!result) suspend();
    if (cancelled_) result.reset();
    return result;
  }

  // From outside, while it waits. That wait soon ends with nothing, unless its task ends first.
  void interrupt(Loop& loop) { resume_soon(loop); }
  // From outside, while it waits. It runs to its end inside this call, and none of its waits waits any more.
  void cancel();
  [[nodiscard]] bool cancelled() const { return cancelled_; }

 private:
  struct Stack;

  void resume();
  void resume_soon(Loop& loop);
  void suspend();

  std::unique_ptr<Stack> stack_;
  const std::function<void(Fiber&)>* body_ = nullptr;  // Null once it has returned.
  std::shared_ptr<Fiber> self_;                        // While it has a body.
  std::uint64_t resumptions_ = 0;
  bool cancelled_ = false;
};

}  // namespace ringkv
