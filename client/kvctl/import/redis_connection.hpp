#pragma once

#include <memory>
#include <string>
#include <vector>

#include "client/kvctl/import/redis_url.hpp"
#include "ringkv/commands.hpp"

struct redisContext;  // NOLINT(readability-identifier-naming): the names are hiredis's and OpenSSL's.
struct ssl_st;        // NOLINT(readability-identifier-naming)

namespace ringkv::kvctl {

// For rediss://. Each is a PEM file, or empty.
struct RedisTls {
  std::string authority;  // In place of the system's.
  std::string certificate, key;
};

// A blocking connection to a Redis server, authenticated and on database 0. After a failure it is of no further use.
class RedisConnection {
 public:
  static Result<RedisConnection> open(const RedisUrl& url, const RedisTls& tls, Duration timeout);

  // An error reply is a reply like any other. The commands of a pipeline share a round trip.
  Result<std::vector<CommandReply>> pipeline(const std::vector<CommandWords>& commands);
  // Here it is a failure.
  Result<CommandReply> call(const CommandWords& command);
  [[nodiscard]] Error refusal(const CommandReply& reply) const;

  // For a replica, whose commands get no replies, and which is sent more than replies. The second appends what has
  // come, if anything does in that time.
  Status send(const std::vector<CommandWords>& commands);
  Status receive_bytes(std::string& bytes, Duration patience);

  [[nodiscard]] const std::string& name() const { return name_; }

 private:
  RedisConnection(redisContext* context, std::string name);
  Status start_tls(const std::string& host, const RedisTls& files);
  Status read_block(std::string& bytes);
  Result<CommandReply> receive();
  [[nodiscard]] Error broken() const;

  std::shared_ptr<redisContext> context_;  // Only its socket and its parser, since this hiredis has no TLS.
  std::shared_ptr<ssl_st> tls_;
  std::string name_;
  bool answered_ = false;
};

}  // namespace ringkv::kvctl
