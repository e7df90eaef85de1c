#pragma once

#include <memory>
#include <string>

#include "common/wire/messages.hpp"
#include "tests/sim/redis_connection.hpp"

namespace ringkv::sim {

// What the Redis clients of one run share.
struct RedisSetting {
  // To some node. Null if it refuses.
  std::function<std::unique_ptr<FakeStream>(Tcp::Endpoint from)> dial;
  double hang_up_chance = 0, dawdle_chance = 0;  // For each call.
  bool stops_are_planned = false;                // As in RedisConnection.
};

// Sends requests as Redis commands, on one connection at a time, and dials again when that has ended. It sends nothing
// twice.
class RedisClient {
 public:
  RedisClient(World& world, Tcp::Endpoint self, const RedisSetting& setting);

  // As Router::transact(), with a lone command or MULTI and EXEC. It watches nothing, and gives only replies.
  Task<Result<Transacted>> transact(Transact request);
  // The request that is sent next must take effect after the earlier ones with this name.
  [[nodiscard]] std::string sequence() const;
  // Of the present connection, if it is still open then. It closes all of it or only its output, by chance.
  void hang_up_within(Duration most);

 private:
  [[nodiscard]] bool connected() const { return connection_ && connection_->open(); }
  std::vector<Words> commands_for(Transact request);
  void select(Database database, std::vector<Words>& commands);
  Task<void> hang_up_after(std::shared_ptr<RedisConnection> connection, Duration delay);

  World& world_;
  Tcp::Endpoint self_;
  const RedisSetting& setting_;
  std::shared_ptr<RedisConnection> connection_;  // An earlier one lives until its calls have ended.
  std::uint64_t connections_made_ = 0;
  Database database_ = 0;
  Scope scope_;
};

}  // namespace ringkv::sim
