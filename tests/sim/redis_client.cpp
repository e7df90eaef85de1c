#include "tests/sim/redis_client.hpp"

#include <fmt/core.h>

namespace ringkv::sim {
namespace {

constexpr Duration kLongestDawdle = 100ms;
constexpr Duration kLatestHangUp = 200ms;  // After a call.

Transacted as_transacted(std::string_view replies) {
  Transacted result{.replies = std::string(replies)};
  for (std::size_t end = 0; end < replies.size();) {
    end += reply_length(replies.substr(end));
    result.ends.push_back(static_cast<std::uint32_t>(end));
  }
  return result;
}

}  // namespace

RedisClient::RedisClient(World& world, Tcp::Endpoint self, const RedisSetting& setting)
    : world_(world), self_(self), setting_(setting) {}

Task<Result<Transacted>> RedisClient::transact(Transact request) {
  if (!connected()) {
    std::unique_ptr<FakeStream> stream = setting_.dial(self_);
    if (!stream) co_return Error{Cause::kUnavailable, "connection refused"};
    connection_ = std::make_shared<RedisConnection>(world_, self_.loop, std::move(stream), setting_.stops_are_planned);
    ++connections_made_;
    database_ = 0;
  }
  const std::shared_ptr<RedisConnection> connection = connection_;
  if (world_.random.chance(setting_.hang_up_chance)) hang_up_within(kLatestHangUp);
  if (world_.random.chance(setting_.dawdle_chance)) connection->dawdle(any_scale(world_.random, kLongestDawdle));

  const bool is_multi = request.statements.size() > 1;
  const bool is_script = request.statements.front().args.front() == "EVAL";
  Task<Result<std::string>> call = connection->call(commands_for(std::move(request)));
  const Result<std::string> reply = co_await call;
  if (!reply) co_return reply.error();
  if (is_script) ++world_.tally.redis_scripts;
  if (!is_multi) co_return as_transacted(*reply);

  ++world_.tally.redis_transactions;
  const Transacted elements = as_transacted(std::string_view(*reply).substr(reply->find('\n') + 1));
  std::string replies;
  for (std::size_t i = 0; i < elements.ends.size(); ++i) {
    if (elements.reply(i) != "+OK\r\n") replies += elements.reply(i);  // Only SELECT says that.
  }
  co_return as_transacted(replies);
}

// A transaction ends in the database where it began, since the next is sent before it is known whether this one ran.
std::vector<Words> RedisClient::commands_for(Transact request) {
  const Database first = request.statements.front().database;
  const bool is_multi = request.statements.size() > 1;
  std::vector<Words> commands;
  select(first, commands);
  if (is_multi) commands.push_back({"MULTI"});
  for (Statement& statement : request.statements) {
    select(statement.database, commands);
    commands.push_back(std::move(statement.args));
  }
  select(first, commands);
  if (is_multi) commands.push_back({"EXEC"});
  return commands;
}

void RedisClient::select(Database database, std::vector<Words>& commands) {
  if (std::exchange(database_, database) != database) commands.push_back({"SELECT", std::to_string(database)});
}

std::string RedisClient::sequence() const {
  return fmt::format("{}#{}", self_.site.name, connected() ? connections_made_ : connections_made_ + 1);
}

void RedisClient::hang_up_within(Duration most) {
  if (connected()) scope_.spawn(hang_up_after(connection_, any_scale(world_.random, most)));
}

Task<void> RedisClient::hang_up_after(std::shared_ptr<RedisConnection> connection, Duration delay) {
  co_await sleep(self_.loop, delay);
  if (!connection->open()) co_return;
  const Fault fault = world_.one_of({Fault::kHangUp, Fault::kHalfClose});
  world_.count(fault, self_.site.name);
  fault == Fault::kHangUp ? connection->hang_up() : connection->half_close();
}

}  // namespace ringkv::sim
