#pragma once

#include <optional>
#include <string>

#include "tests/redis/oracle.hpp"

namespace ringkv::test {

// Runs the history of the server in tests/data/memory_server.cpp in a real Redis, and compares the keys that it names.
class HistoryReplay {
 public:
  HistoryReplay(const std::string& address, const std::string& version);

  // Of what has changed since the last call.
  std::optional<std::string> difference();
  [[nodiscard]] std::size_t replayed() const { return replayed_; }

 private:
  Oracle follower_;
  RedisClient ours_, theirs_;
  std::size_t replayed_ = 0;
};

}  // namespace ringkv::test
