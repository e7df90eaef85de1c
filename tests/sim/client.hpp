#pragma once

#include <memory>
#include <string>
#include <vector>

#include "client/router/router.hpp"
#include "tests/sim/fabric.hpp"
#include "tests/sim/redis_client.hpp"
#include "tests/support/history/history.hpp"

namespace ringkv::sim {

// A process that runs the real router, and writes down what it sees. It may be a Redis client too.
class Client {
 public:
  Client(World& world, Fabric& fabric, history::History& history, std::string name, RouterOptions options);

  Task<Result<Outcome>> execute(const std::string& key, const Operation& operation);
  // One attempt, which that node must coordinate itself. It makes that node a rival of the owner.
  Task<Result<Outcome>> execute_at(NodeId node, const std::string& key, const Operation& operation);
  // Sends the request once, under a new id, and leaves it out of the history. An error has a public cause.
  Task<Message> attempt(NodeId node, Message request);
  Task<Result<Outcome>> execute_once(NodeId node, Execute request);
  // All keys with the prefix, in pages that look at `limit` keys each.
  Task<Result<std::vector<Item>>> scan(std::string prefix, std::uint32_t limit);

  // Gives it a Redis connection, which all its tasks share.
  void speak_redis(const RedisSetting& setting) { process_->redis.emplace(world_, endpoint(), setting); }
  // Null unless it speaks Redis.
  RedisClient* redis() { return process_->redis ? &*process_->redis : nullptr; }
  // Over that connection if it has one, or else through the router.
  Task<Result<Transacted>> transact(Transact request);

  void spawn(Task<void> task) { process_->tasks.spawn(std::move(task)); }
  // What it had in flight stays unknown.
  void kill();

  [[nodiscard]] bool running() const { return process_ != nullptr; }
  [[nodiscard]] const Site& site() const { return site_; }
  Router& router() { return process_->router; }
  Loop& loop() { return loop_; }
  Tcp::Endpoint endpoint() { return {site_, loop_}; }

  Duration skew{};

 private:
  struct Process {
    Process(Env env, RouterOptions options) : router(env, std::move(options)) {}
    Router router;
    std::optional<RedisClient> redis;
    Scope tasks;
  };

  Task<Result<Outcome>> record(std::string key, Operation operation, Task<Result<Outcome>> running);

  World& world_;
  history::History& history_;
  Site& site_;
  Lag wake_;
  Random random_;
  FakeLoop loop_;
  FakeNetwork network_;
  std::unique_ptr<Process> process_;
};

}  // namespace ringkv::sim
