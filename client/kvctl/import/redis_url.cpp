#include "client/kvctl/import/redis_url.hpp"

#include <charconv>

#include "client/kvctl/cli/arguments.hpp"
#include "client/kvctl/cli/failure.hpp"

namespace ringkv::kvctl {
namespace {

constexpr std::string_view kScheme = "redis://", kTlsScheme = "rediss://";

std::string percent_decode(std::string_view text) {
  std::string decoded;
  for (std::size_t i = 0; i < text.size(); ++i) {
    const std::string_view digits = text.substr(i + 1, 2);
    unsigned char byte = 0;
    const bool escaped = text[i] == '%' && digits.size() == 2 &&
                         std::from_chars(digits.begin(), digits.end(), byte, 16).ptr == digits.end();
    decoded += escaped ? static_cast<char>(byte) : text[i];
    if (escaped) i += 2;
  }
  return decoded;
}

}  // namespace

bool is_redis_url(std::string_view text) { return text.starts_with(kScheme) || text.starts_with(kTlsScheme); }

Result<RedisUrl> parse_redis_url(std::string_view text) {
  RedisUrl url{.tls = text.starts_with(kTlsScheme)};
  text.remove_prefix(std::min(text.size(), url.tls ? kTlsScheme.size() : kScheme.size()));
  if (const std::size_t at = text.rfind('@'); at != std::string_view::npos) {
    const std::string_view login = text.substr(0, at);
    const std::size_t colon = login.find(':');
    url.lone_word = colon == std::string_view::npos && !login.empty();
    if (colon != std::string_view::npos) url.user = percent_decode(login.substr(0, colon));
    url.password = percent_decode(colon == std::string_view::npos ? login : login.substr(colon + 1));
    text.remove_prefix(at + 1);
  }
  if (text.find('?') != std::string_view::npos) return invalid("a redis:// address takes no query");
  const std::size_t slash = std::min(text.find('/'), text.size());
  if (slash + 1 < text.size()) {
    const Result<std::int64_t> database = parse_integer(text.substr(slash + 1));
    if (!database) return database.error().during("the Redis database");
    if (*database < 0) return invalid("the Redis database is negative");
    url.database = *database;
  }
  std::string address(text.substr(0, slash));
  if (address.ends_with(']') || (!address.empty() && address.find(':') == std::string::npos)) address += ":6379";
  Result<HostPort> server = parse_address(address);
  if (!server) return server.error().during("the Redis address");
  url.server = std::move(*server);
  return url;
}

}  // namespace ringkv::kvctl
