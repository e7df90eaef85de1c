#pragma once

#include <condition_variable>
#include <mutex>
#include <stop_token>

#include "common/base/loop.hpp"

namespace ringkv {

// For the engine's own threads: sleeps, and returns false as soon as the thread is to stop.
inline bool rest_for(const std::stop_token& stop, Duration duration) {
  std::mutex mutex;
  std::unique_lock lock(mutex);
  return !std::condition_variable_any().wait_for(lock, stop, duration, [&stop] { return stop.stop_requested(); });
}

}  // namespace ringkv
