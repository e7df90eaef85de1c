#include "tests/redis/oracle.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cstdlib>

#include "common/commands/arguments.hpp"
#include "tests/support/servers.hpp"

namespace ringkv::test {
namespace {

std::string program_for(const std::string& wanted) {
  const char* given = std::getenv("RINGKV_REDIS_ORACLE");
  if (given != nullptr && wanted == Oracle::kFollowed) return given;
  return find_server("redis-server", wanted).value_or("redis-server");
}

bool is_among(std::string_view name, std::initializer_list<std::string_view> names) {
  return std::ranges::count(names, name) > 0;
}

}  // namespace

// SORT's ALPHA goes by the locale.
Oracle::Oracle(const std::string& wanted, const Words& flags)
    : is_for_newer_(wanted == kNewer),
      process_(Words{"env", "LC_ALL=C", program_for(wanted), "--bind", "127.0.0.1", "--port", port_.text(), "--dir",
                     dir_.path(), "--save", ""} +
               flags) {
  const std::string version = RedisClient(address()).info("server", "redis_version");
  version_ = {std::stoi(version), std::stoi(version.substr(version.find('.') + 1))};
}

std::string Oracle::title() const { return fmt::format("Redis {}.{}", version_.first, version_.second); }

bool Oracle::has(std::string_view row) const {
  if (row == "geopos") return !is_at_least(8, 0);  // Redis 8 gives coordinates with other digits.
  if (row == "msetex") return is_at_least(8, 4);
  if (is_among(row, {"hgetdel", "hgetex", "hsetex"})) return is_at_least(8, 0);
  if (row.starts_with("hexpire") || row.starts_with("hpexpire") || is_among(row, {"hpersist", "hpttl", "httl"})) {
    return is_at_least(7, 4);
  }
  // Before 7.2 a consumer came to be with its first entry, and its group's lag was reckoned otherwise. Redis 8 says
  // more.
  if (is_among(row, {"xinfo|consumers", "xinfo|groups", "xinfo|stream"})) return is_followed();
  return is_at_least(7, 2) || !is_among(row, {"xgroup|createconsumer", "xsetid"});
}

bool Oracle::shares(const Words& command) const {
  const std::string name = lower_case(command[0]);
  if (!has(name) || (command.size() > 1 && !has(name + '|' + lower_case(command[1])))) return false;
  const auto has_word = [&](std::string_view word) {
    return std::ranges::any_of(command, [&](const std::string& each) { return data::spells(each, word); });
  };
  // Since 7.2, Redis does not answer a failed AUTH at all while it has earlier replies to send.
  if (is_at_least(7, 2) && name == "auth" && command.size() == 3 && command[1] != "default") return false;
  // And it cuts the index of LSET to 32 bits.
  if (is_at_least(7, 2) && name == "lset" && command.size() > 2 && command[2].size() > 10) return false;
  // Redis 8.0 finds members of a large sorted set before its range, for a LIMIT with a negative offset.
  const auto is_negative_limit = [](const std::string& word, const std::string& next) {
    return data::spells(word, "limit") && next.starts_with('-');
  };
  if (version_ == std::pair(8, 0) && name.starts_with('z') &&
      std::ranges::adjacent_find(command, is_negative_limit) != command.end())
    return false;
  if (!has("geopos") && has_word("withcoord")) return false;
  if (!is_at_least(7, 2) && has_word("withscore")) return false;
  return is_at_least(7, 4) || !(has_word("novalues") || (name.starts_with("xread") && has_word("+")));
}

bool Oracle::shares_errors(std::string_view name) const {
  if (is_followed()) return true;
  const bool has_timeout = is_among(name.substr(0, 2), {"bl", "br", "bz"});
  const bool changed = name.starts_with("xread") || name.starts_with("hexpire") || name.starts_with("hpexpire");
  if (is_at_least(7, 4)) return !changed;
  return !changed && !has_timeout && !name.ends_with("scan") &&
         !is_among(name, {"bitcount", "bitpos", "lrem", "zrank", "zrevrank"});
}

}  // namespace ringkv::test
