#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "common/base/text.hpp"

namespace ringkv::kvctl {

struct RedisUrl {
  HostPort server;
  std::string user, password;
  std::optional<std::int64_t> database;
  bool tls = false;
  bool lone_word = false;  // The password stood before the @ with no colon.
};

[[nodiscard]] bool is_redis_url(std::string_view text);
// redis[s]://[[USER:]PASSWORD@]HOST[:PORT][/DATABASE]. An error never repeats the password.
Result<RedisUrl> parse_redis_url(std::string_view text);

}  // namespace ringkv::kvctl
