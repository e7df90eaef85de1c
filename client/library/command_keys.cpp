#include "client/library/command_keys.hpp"

#include "common/base/text.hpp"

namespace ringkv {
namespace {

// Each name is between spaces.
constexpr std::string_view kReadingCommands =
    " bitcount bitfield_ro bitpos eval_ro evalsha_ro exists expiretime geodist geohash geopos georadius_ro "
    "georadiusbymember_ro geosearch get getbit getrange hexists hget hgetall hkeys hlen hmget hrandfield hscan "
    "hstrlen hvals lcs lindex llen lpos lrange memory mget object pexpiretime pttl scard sdiff sinter "
    "sintercard sismember smembers smismember srandmember sscan strlen substr sunion touch ttl type xinfo xlen "
    "xpending xrange xread xrevrange zcard zcount zdiff zinter zintercard zlexcount zmscore zrandmember zrange "
    "zrangebylex zrangebyscore zrank zrevrange zrevrangebylex zrevrangebyscore zrevrank zscan zscore zunion ";
constexpr std::string_view kKeyAfterWord = " bitop memory object pfdebug xgroup xinfo ";
constexpr std::string_view kCountFirst = " lmpop sintercard zdiff zinter zintercard zmpop zunion ";
constexpr std::string_view kCountSecond = " blmpop bzmpop eval eval_ro evalsha evalsha_ro ";
constexpr std::string_view kScripts = " eval eval_ro evalsha evalsha_ro ";
constexpr std::string_view kKeyAfterStreams = " xread xreadgroup ";

// As it stands in those lists.
std::string listed_form(std::string_view word) {
  constexpr std::size_t kLongestName = 32;
  const bool may_be_listed = word.size() <= kLongestName && word.find(' ') == std::string_view::npos;
  return ' ' + (may_be_listed ? lower_case(word) : "") + ' ';
}

bool is_among(std::string_view names, std::string_view name) { return names.find(name) != std::string_view::npos; }

std::size_t first_key_index(const CommandWords& words) {
  const std::string name = listed_form(words.front());
  if (is_among(kKeyAfterWord, name) || is_among(kCountFirst, name)) return 2;
  if (is_among(kCountSecond, name)) return words.size() > 2 && words[2] != "0" ? 3 : words.size();
  if (!is_among(kKeyAfterStreams, name)) return 1;
  std::size_t index = 1;
  while (index < words.size() && listed_form(words[index]) != " streams ") {
    index += listed_form(words[index]) == " group " ? 3 : 1;  // A group or a consumer may have any name.
  }
  return index + 1;
}

}  // namespace

const std::string* first_key(const CommandWords& words) {
  const std::size_t index = words.empty() ? 0 : first_key_index(words);
  return index < words.size() ? &words[index] : nullptr;
}

bool only_reads(const CommandWords& words) {
  return !words.empty() && is_among(kReadingCommands, listed_form(words.front()));
}

bool runs_script(const CommandWords& words) { return !words.empty() && is_among(kScripts, listed_form(words.front())); }

}  // namespace ringkv
