#pragma once

#include <functional>
#include <vector>

#include "common/base/inbox.hpp"

// Calls from one loop to another. Where the two are the same loop, each is a plain call.

namespace ringkv {

template <class Function>
void run_on(Loop& here, Loop& there, Function function) {
  if (&here == &there) {
    function();
  } else {
    there.post_remote(std::move(function));
  }
}

// A callback for `away` to call, which calls this one on `home`.
template <class... Arguments>
std::function<void(Arguments...)> back_on(Loop& home, Loop& away, std::function<void(Arguments...)> callback) {
  if (&home == &away) return callback;
  return [&home, shared = std::make_shared<decltype(callback)>(std::move(callback))](Arguments... arguments) {
    home.post_remote([shared, ... kept = std::move(arguments)]() mutable { (*shared)(std::move(kept)...); });
  };
}

// Calls `function(part, done)` for each of the parts on its own loop(), and returns what they give to `done`.
template <class T, class Parts, class Function>
Task<std::vector<T>> ask_each(Loop& here, const Parts& parts, Function function) {
  Inbox<T> inbox(here);
  for (const auto& part : parts) {
    std::function<void(T)> done = back_on(here, part->loop(), std::function<void(T)>(inbox.sender()));
    run_on(here, part->loop(), [function, own = &*part, done = std::move(done)] { function(*own, done); });
  }
  std::vector<T> answers;
  while (answers.size() < parts.size()) {
    T answer = co_await inbox.next();
    answers.push_back(std::move(answer));
  }
  co_return answers;
}

}  // namespace ringkv
