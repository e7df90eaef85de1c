#include <algorithm>

#include "tests/redis/differential.hpp"

// Patterns for hashes, lists, sets and sorted sets.

namespace ringkv::test {
namespace {

// Cursors are each server's own, so only whole scans can be compared.
template <std::size_t kGroup>
bool same_scan(const Words& command, const RedisReply& ours, const RedisReply& theirs) {
  if (ours.items.size() != 2 || theirs.items.size() != 2) return false;
  const bool whole = command[2] == "0" && ours.items[0].text == "0" && theirs.items[0].text == "0";
  const bool names_only = std::ranges::count(command, "NOVALUES") > 0;
  return !whole || in_any_order(names_only ? 1 : kGroup)(command, ours.items[1], theirs.items[1]);
}

// Redis answers with an array or a set, depending on how it stores the members and on how many it takes.
bool same_number_popped(const Words& command, RedisReply ours, const RedisReply& theirs) {
  if (ours.type == '~' && theirs.type == '*') ours.type = '*';
  return same_shape(command, ours, theirs);
}

std::string some_score(CommandGenerator& generator) {
  if (generator.below(8) == 0)
    return generator.pick({"inf", "-inf", "+inf", "0.1", "1e300", "-1e-300", "1e15", "-0", "1e17", "9e18", "1e21",
                           "0.00001", "1.5e-7", "1234567.1234567"});
  return std::to_string(generator.below(generator.span()) - 4) + (generator.below(4) == 0 ? ".5" : "");
}

std::string some_score_bound(CommandGenerator& generator) {
  const std::string score = some_score(generator);
  return generator.below(3) == 0 ? '(' + score : score;
}

std::string some_name_bound(CommandGenerator& generator) {
  if (generator.below(4) == 0) return generator.pick({"-", "+"});
  const std::string member = generator.expand("<member>")[0][0];
  return generator.pick({"(", "["}) + member;
}

// clang-format off
Family hash_family() {
  return {
    .name = "hashes",
    .keys = {"hash1", "hash2"},
    .commands = {
      "HSET <key> <field>+", "HSET <key> <field>+", "HMSET <key> <field>+", "HSETNX <key> <field>",
      "HGET <key> <member>", "HMGET <key> <member>+", "HDEL <key> <member>+", "HLEN <key>", "HEXISTS <key> <member>",
      "HSTRLEN <key> <member>", "HGETALL <key>", "HKEYS <key>", "HVALS <key>", "HINCRBY <key> <member> <integer>",
      "HINCRBYFLOAT <key> <member> <float>", "HRANDFIELD <key> <rank>?", "HRANDFIELD <key> <rank> WITHVALUES",
      "HSCAN <key> 0 <scan>"},
    .dump = "HGETALL <key>",
    .depth = {{"HSET deep <new-field>*100"}, {"HDEL deep <old>*100"}, "HLEN deep"},
    .phrases = {
      {"<field>", {"<member> <value>", "<member> <integer>", "<member> <member>"}},
      {"<new-field>", {"<new> <member>"}},
      {"<scan>", {"COUNT 1000000", "MATCH m* COUNT 1000000", "count 1000000 match *1?", "COUNT <count>", ""}}},
    .agreements = {{"HGETALL", in_any_order(2)}, {"HKEYS", in_any_order()}, {"HVALS", in_any_order()},
                   {"HRANDFIELD", same_shape}, {"HSCAN", same_scan<2>}}};
}

Family list_family() {
  return {
    .name = "lists",
    .keys = {"list1", "list2"},
    .commands = {
      "LPUSH <key> <member>+", "RPUSH <key> <member>+", "RPUSH <key> <member>*9", "LPUSHX <key> <member>+",
      "RPUSHX <key> <member>+", "LPOP <key> <count>?", "RPOP <key> <count>?", "LLEN <key>", "LINDEX <key> <rank>",
      "LSET <key> <rank> <member>", "LRANGE <key> <rank> <rank>", "LRANGE <key> 0 -1", "LTRIM <key> <count> <rank>",
      "LINSERT <key> <where> <member> <member>", "LREM <key> <few> <member>",
      "!LPOS <key> <member> <search>? <search>? <search>?", "LMOVE <key> <other> <side> <side>",
      "RPOPLPUSH <key> <other>", "LMPOP <counted-keys> <side> <pop-count>?", "BLPOP <other>+ <timeout>",
      "BRPOP <other>+ <timeout>", "BLMOVE <key> <other> <side> <side> <timeout>", "BRPOPLPUSH <key> <other> <timeout>",
      "BLMPOP <timeout> <counted-keys> <side> <pop-count>?"},
    .dump = "LRANGE <key> 0 -1",
    .depth = {{"RPUSH deep <new>*100", "LPUSH deep <new>*100", "LINSERT deep AFTER <member> <new>"},
              {"LPOP deep 100", "RPOP deep 100", "LTRIM deep 50 -51", "LREM deep 0 <old>"}, "LLEN deep"},
    .words = {
      {"<side>", {"LEFT", "right"}},
      {"<where>", {"BEFORE", "after"}},
      {"<few>", {"0", "1", "2", "-1", "-2"}},
      {"<timeout>", {"0", "1", "0.5", "1e2", "0.0001", "-0.0001"}}},
    .phrases = {
      {"<search>", {"RANK <few>", "COUNT <count>", "MAXLEN <count>", "count <few>", "MAXLEN <few>", "RANK x", "RANK"}},
      {"<counted-keys>", {"1 <key>", "2 <key> <other>", "3 <other> <key> <other>"}},
      {"<pop-count>", {"COUNT <count>"}}}};
}

Family set_family() {
  return {
    .name = "sets",
    .keys = {"set1", "set2", "set3"},
    .commands = {
      "SADD <key> <member>+", "SADD <key> <member>*6", "SADD <key> <rank>+", "SREM <key> <member>+", "SCARD <key>",
      "SISMEMBER <key> <member>", "SMISMEMBER <key> <member>+", "SMEMBERS <key>", "SMOVE <key> <other> <member>",
      "SRANDMEMBER <key> <rank>?", "SSCAN <key> 0 <scan>", "SINTER <other>+", "SUNION <other>+", "SDIFF <other>+",
      "SINTERSTORE <key> <other>+", "SUNIONSTORE <key> <other>+", "SDIFFSTORE <key> <other>+",
      "SINTERCARD <counted-keys> <at-most>?",
      // Each server pops other members, so it is done to a copy.
      "!COPY <key> popped ; SPOP popped <count>? ; !SCARD popped ; !SDIFF popped <key> ; !DEL popped"},
    .dump = "SMEMBERS <key>",
    .depth = {{"SADD deep <new>*100"}, {"SREM deep <old>*100"}, "SCARD deep"},
    .phrases = {{"<at-most>", {"LIMIT <count>"}}},
    .agreements = {{"SMEMBERS", in_any_order()}, {"SINTER", in_any_order()}, {"SUNION", in_any_order()},
                   {"SDIFF", in_any_order()}, {"SRANDMEMBER", same_shape}, {"SPOP", same_number_popped},
                   {"SSCAN", same_scan<1>}}};
}

Family zset_family() {
  return {
    .name = "sorted sets",
    .keys = {"zset1", "zset2", "zset3"},
    .commands = {
      "ZADD <key> <scored>+", "ZADD <key> <scored>*6", "ZADD <key> <scored>*6", "ZADD <key> <add> <add>? <scored>+",
      "ZADD <key> <add>? INCR <scored>", "ZINCRBY <key> <scored>", "ZREM <key> <member>+", "ZCARD <key>",
      "ZSCORE <key> <member>", "ZMSCORE <key> <member>+", "ZRANK <key> <member>", "ZREVRANK <key> <member>",
      "ZRANK <key> <member> WITHSCORE", "ZREVRANK <key> <member> withscore",
      "ZCOUNT <key> <bound> <bound>", "ZRANGE <key> <rank> <rank> <range>? <range>?",
      "ZRANGE <key> <bound> <bound> BYSCORE <range>? <range>?", "ZREVRANGE <key> <rank> <rank> <range>?",
      "ZRANGEBYSCORE <key> <bound> <bound> <range>? <range>?", "ZREVRANGEBYSCORE <key> <bound> <bound> <range>?",
      "ZRANGESTORE <other> <key> <rank> <rank> <range>?", "ZRANGESTORE <other> <key> <bound> <bound> BYSCORE <range>?",
      "ZREMRANGEBYRANK <key> <rank> <rank>", "ZREMRANGEBYSCORE <key> <bound> <bound>", "ZPOPMIN <key> <count>?",
      "ZPOPMAX <key> <count>?", "ZMPOP <counted-keys> <end> <pop-count>?", "BZPOPMIN <other>+ <timeout>",
      "BZPOPMAX <other>+ <timeout>", "BZMPOP <timeout> <counted-keys> <end> <pop-count>?", "ZRANDMEMBER <key> <rank>?",
      "ZRANDMEMBER <key> <rank> WITHSCORES", "ZSCAN <key> 0 <scan>", "ZUNION <operands> <fold>? WITHSCORES",
      "ZINTER <operands> <fold>? <fold>?", "ZDIFF <operands> <fold>?", "ZUNIONSTORE <key> <operands> <fold>?",
      "ZINTERSTORE <key> <operands> <fold>?", "ZDIFFSTORE <key> <counted-keys>", "ZINTERCARD <operands> <at-most>?"},
    .dump = "ZRANGE <key> 0 -1 WITHSCORES",
    .depth = {{"ZADD deep <new-scored>*100"}, {"ZREM deep <old>*100"}, "ZCARD deep"},
    .words = {
      {"<add>", {"NX", "xx", "GT", "lt", "CH", "ch"}},
      {"<end>", {"MIN", "max"}},
      {"<weight>", {"1", "2", "0", "-1", "0.5", "inf"}}},
    .phrases = {
      {"<scored>", {"<score> <member>"}},
      {"<new-scored>", {"<score> <new>"}},
      {"<range>", {"WITHSCORES", "withscores", "REV", "LIMIT <count> <rank>", "LIMIT <few> <few>"}},
      {"<operands>", {"<counted-keys>", "2 <key> set1", "2 <key> <other> WEIGHTS <weight> <weight>"}},
      {"<fold>", {"AGGREGATE SUM", "aggregate min", "AGGREGATE MAX", "WITHSCORES"}}},
    .computed = {{"<score>", some_score}, {"<bound>", some_score_bound}},
    .agreements = {{"ZRANDMEMBER", same_shape}, {"ZSCAN", same_scan<2>}}};
}

// Ranges by name mean something only while all scores are equal, so these keep to keys of their own.
Family name_range_family() {
  return {
    .name = "sorted sets by name",
    .keys = {"names"},
    .commands = {
      "!ZADD names <named>*6", "ZLEXCOUNT names <name> <name>", "ZRANGEBYLEX names <name> <name> <range>?",
      "ZREVRANGEBYLEX names <name> <name> <range>?", "ZRANGE names <name> <name> BYLEX <range>? <range>?",
      "ZREMRANGEBYLEX names <name> <name>",
      "!ZRANGESTORE named names <name> <name> BYLEX <range>? ; ZRANGE named 0 -1 WITHSCORES"},
    .dump = "ZRANGE <key> 0 -1",
    .depth = {{"ZADD deep <new-named>*100"}, {"ZREM deep <old>*100"}, "ZCARD deep"},
    .phrases = {{"<named>", {"7 <member>"}}, {"<new-named>", {"7 <new>"}}},
    .computed = {{"<name>", some_name_bound}}};
}
// clang-format on

}  // namespace

std::vector<Family> collection_families() {
  return {hash_family(), list_family(), set_family(), zset_family(), name_range_family()};
}

}  // namespace ringkv::test
