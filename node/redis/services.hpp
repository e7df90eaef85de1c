#pragma once

#include <atomic>
#include <vector>

#include "node/redis/statistics.hpp"

namespace ringkv::redis {

struct Service;

// What the threads of one listener share. Each has a Service, which only its own loop may touch.
struct Services {
  std::vector<Service*> each;  // Complete before any of the loops runs.
  std::atomic<std::int64_t> last_session = 0;
  std::atomic<std::size_t> connections = 0;
  std::atomic<std::ptrdiff_t> held_bytes = 0;  // Of requests and replies.
  SlowLog slow;
};

}  // namespace ringkv::redis
