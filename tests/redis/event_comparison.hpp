#pragma once

#include <optional>
#include <string>
#include <vector>

#include "tests/redis/oracle.hpp"

namespace ringkv::test {

// In a cluster, the events of different requests keep their order only where they change the same key.
enum class EventOrder : std::uint8_t { kExact, kOfEachKey };

// Subscribes to all keyspace events of a server of ours and of the oracle, which it turns on.
class EventComparison {
 public:
  struct Event {
    std::string name, database, key;

    bool operator==(const Event&) const = default;
  };

  EventComparison(const std::string& address, const Oracle& oracle, const std::string& protocol, EventOrder order);

  // Call once both have answered. How the events since the last call differ, if they do.
  std::optional<std::string> difference();
  [[nodiscard]] std::size_t compared() const { return compared_; }

 private:
  // Those that have come so far.
  void take(RedisClient& subscriber, std::vector<Event>& events) const;
  void arrange(std::vector<Event>& events) const;

  const Oracle& oracle_;
  RedisClient ours_, theirs_;
  EventOrder order_;
  std::size_t compared_ = 0;
};

}  // namespace ringkv::test
