#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "ringkv/result.hpp"

struct redisReader;  // NOLINT(readability-identifier-naming): the name is hiredis's.

// Replies in RESP2, from a Redis server or from a node.

namespace ringkv::kvctl {

// A command's name, and then its arguments.
using RedisCommand = std::vector<std::string>;

struct RedisReply {
  std::optional<std::string> text;  // Nothing for a nil. An integer has its digits here too.
  std::int64_t number = 0;
  std::vector<RedisReply> elements;
  bool refused = false;  // The text is an error.
  bool nil = false;

  // In an array of names and values. Null if it is not there.
  [[nodiscard]] const RedisReply* field(std::string_view name) const;
};

// Takes replies from bytes that come piece by piece.
class ReplyParser {
 public:
  ReplyParser();
  void feed(std::string_view bytes);
  // Nothing until a whole one has come.
  Result<std::optional<RedisReply>> next();

 private:
  std::shared_ptr<redisReader> reader_;
};

// Of bytes that end with a whole reply.
Result<std::vector<RedisReply>> parse_replies(std::string_view bytes);

}  // namespace ringkv::kvctl
