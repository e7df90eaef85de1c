#pragma once

#include <cstdint>
#include <initializer_list>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "client/kvctl/import/redis_url.hpp"

struct redisContext;  // NOLINT(readability-identifier-naming): the name is hiredis's.

namespace ringkv::kvctl {

struct RedisReply {
  std::optional<std::string> text;  // Nothing for a nil.
  std::int64_t number = 0;
  std::vector<RedisReply> elements;
  bool wrong_type = false;  // The one refusal that is an answer rather than an error.
};

// A blocking connection to a Redis server, authenticated and on the URL's database.
class RedisConnection {
 public:
  static Result<RedisConnection> open(const RedisUrl& url, Duration timeout);

  // Commands that are sent together share a round trip.
  void send(std::initializer_list<std::string_view> command);
  Result<RedisReply> receive();
  Result<RedisReply> call(std::initializer_list<std::string_view> command);

  [[nodiscard]] const std::string& name() const { return name_; }

 private:
  struct Free {
    void operator()(redisContext* context) const;
  };

  RedisConnection(redisContext* context, std::string name) : context_(context), name_(std::move(name)) {}
  [[nodiscard]] Error broken() const;

  std::unique_ptr<redisContext, Free> context_;
  std::string name_;
};

}  // namespace ringkv::kvctl
