#include "client/kvctl/import/redis_connection.hpp"

#include <hiredis/hiredis.h>

#include <cerrno>
#include <span>

#include "client/kvctl/cli/failure.hpp"
#include "client/kvctl/cli/interrupt.hpp"

namespace ringkv::kvctl {
namespace {

RedisReply copy_of(const redisReply& raw) {
  RedisReply reply{.number = raw.integer};
  if (raw.str != nullptr) reply.text.emplace(raw.str, raw.len);
  for (const redisReply* element : std::span(raw.element, raw.elements)) reply.elements.push_back(copy_of(*element));
  return reply;
}

}  // namespace

Result<RedisConnection> RedisConnection::open(const RedisUrl& url, Duration timeout) {
  const timeval limit{.tv_sec = timeout / 1s, .tv_usec = (timeout % 1s).count()};
  redisContext* context = redisConnectWithTimeout(url.server.host.c_str(), url.server.port, limit);
  if (context == nullptr) throw std::bad_alloc();
  RedisConnection connection(context, fmt::format("Redis at {}:{}", url.server.host, url.server.port));
  if (context->err != 0 || redisSetTimeout(context, limit) != REDIS_OK) return connection.broken();

  Result<RedisReply> reply = RedisReply{};
  if (!url.user.empty()) {
    reply = connection.call({"AUTH", url.user, url.password});
  } else if (!url.password.empty()) {
    reply = connection.call({"AUTH", url.password});
  }
  if (reply && url.database != 0) reply = connection.call({"SELECT", std::to_string(url.database)});
  if (!reply) return reply.error();
  return connection;
}

void RedisConnection::Free::operator()(redisContext* context) const { redisFree(context); }

void RedisConnection::send(std::initializer_list<std::string_view> command) {
  std::vector<const char*> words;
  std::vector<std::size_t> sizes;
  for (const std::string_view word : command) {
    words.push_back(word.data());  // NOLINT(bugprone-suspicious-stringview-data-usage): the sizes go along.
    sizes.push_back(word.size());
  }
  // A failure stays in the context, where receive() finds it.
  redisAppendCommandArgv(context_.get(), static_cast<int>(words.size()), words.data(), sizes.data());
}

Result<RedisReply> RedisConnection::receive() {
  void* raw = nullptr;
  if (redisGetReply(context_.get(), &raw) != REDIS_OK) return broken();
  const std::unique_ptr<redisReply, void (*)(void*)> reply(static_cast<redisReply*>(raw), freeReplyObject);
  if (reply->type != REDIS_REPLY_ERROR) return copy_of(*reply);
  const std::string_view refusal(reply->str, reply->len);
  if (refusal.starts_with("WRONGTYPE")) return RedisReply{.wrong_type = true};
  return invalid("{} refused: {}{}", name_, refusal,
                 refusal.starts_with("NOAUTH") ? " Put the password in REDISCLI_AUTH." : "");
}

Result<RedisReply> RedisConnection::call(std::initializer_list<std::string_view> command) {
  send(command);
  return receive();
}

Error RedisConnection::broken() const {
  if (const Status going = check_interrupt(); !going) return going.error();
  if (context_->err == REDIS_ERR_PROTOCOL) return invalid("{}: the answer is not in Redis's protocol", name_);
  const bool silent = context_->err == REDIS_ERR_IO && errno == EAGAIN;
  return {Cause::kUnavailable, fmt::format("{}: {}", name_, silent ? "no answer in time" : context_->errstr)};
}

}  // namespace ringkv::kvctl
