#include <algorithm>
#include <cstdlib>

#include "common/rdb/payload.hpp"
#include "tests/redis/differential.hpp"

// Patterns for SORT, for the deadlines of hash fields, for DUMP and RESTORE, and for what came after Redis 7.4.

namespace ringkv::test {
namespace {

// The two servers do not run a command at the same moment. Lifetimes are ten times further apart than this.
template <std::int64_t kPerSecond>
bool about_the_same_times(const Words& /*command*/, const RedisReply& ours, const RedisReply& theirs) {
  return std::ranges::equal(ours.items, theirs.items, [](const RedisReply& a, const RedisReply& b) {
    return a.text == b.text ||
           (a.number() > 0 && b.number() > 0 && std::abs(a.number() - b.number()) <= 100 * kPerSecond);
  });
}

// clang-format off
// Redis leaves the order open where BY and ALPHA tie, and for a set that it does not sort, so the patterns keep clear
// of both. ALPHA stops at a zero byte there, so the elements have none.
Family sort_family() {
  Family family{
    .name = "sorting",
    .keys = {"sort-list", "sort-set", "sort-zset"},
    .commands = {
      "!RPUSH sort-list <item>+ ; !SADD sort-set <item>+ ; !ZADD sort-zset <count> <item>", "!<unsort>",
      "!MSET <weight-key> <item> <weight-key> <count>", "!HSET <weight-hash> f <item>", "!DEL <weight-key> <weight-hash>",
      "!<sort> <sortable> <sort-option>+", "!<sort> <sortable> ALPHA <sort-option>+",
      "!<sort> <sortable> BY <weights> <sort-option>+", "!<sort> sort-list BY <weights> ALPHA <direction>? GET # GET <weights>",
      "!<sort> <ordered> BY nosort <sort-option>+", "<sort> sort-list <sort-option>? <sort-option>?",
      "!SORT <sortable> <sort-by>? <sort-option>+ STORE <sort-target> ; !LRANGE <sort-target> 0 -1",
      "!EVAL <relay> 1 sort-set <sort> BY nosort <sort-option>?"},
    .words = {
      {"<sort>", {"SORT", "SORT_RO"}},
      {"<sortable>", {"sort-list", "sort-list", "sort-set", "sort-zset", "sort-none", "w1", "h1"}},
      {"<ordered>", {"sort-list", "sort-zset", "sort-none"}},
      {"<sort-target>", {"sorted", "sorted", "w2"}},
      {"<item>", {"0", "1", "1", "2", "2", "3", "10", "-1", "1.5", "1e1", "inf", "1", "2", "3", "10", "-1", "x"}},
      {"<weight-key>", {"w0", "w1", "w2", "w3", "w10", "w1->"}},
      {"<weight-hash>", {"h0", "h1", "h2", "h10", "h-1"}},
      {"<weights>", {"w*", "w*", "h*->f", "h*->f", "h*->g", "h*", "w*->f", "w*->", "w**"}},
      {"<direction>", {"ASC", "desc"}}},
    .phrases = {
      {"<unsort>", {"LTRIM sort-list -4 -1", "LREM sort-list 0 x", "SREM sort-set x <item>", "ZREM sort-zset x <item>"}},
      {"<sort-by>", {"BY <weights>", "BY nosort", "ALPHA"}},
      {"<sort-option>", {"<direction>", "LIMIT <few> <few>", "limit <count> <rank>", "GET #", "get <weights>", "GET w1"}}}};
  // Redis's SORT takes any earlier overflow in the process for its own. Parsing a score makes it forget that.
  for (std::string& pattern : family.commands) pattern.insert(0, "!ZADD sort-none XX 1.5 x ; ");
  return family;
}

Family field_deadline_family() {
  return {
    .name = "deadlines of fields",
    .keys = {"timed1", "timed2"},
    .commands = {
      "!HSET <key> <timed> <value> <timed> <integer>", "!HDEL <key> <timed>", "!HINCRBY <key> <timed> 1", "!HGETALL <key>",
      "HEXPIRE <key> <s> <if>? <fields>", "HPEXPIRE <key> <ms> <if>? <fields>", "HEXPIREAT <key> <at-s> <if>? <fields>",
      "HPEXPIREAT <key> <at-ms> <if>? <fields>", "HPERSIST <key> <fields>", "HTTL <key> <fields>", "HPTTL <key> <fields>",
      "HEXPIRETIME <key> <fields>", "HPEXPIRETIME <key> <fields>", "HSCAN <key> 0 NOVALUES"},
    .words = {{"<timed>", {"f", "g", "h", "7"}}},
    .phrases = {{"<fields>", {"FIELDS 1 <timed>", "fields 2 <timed> <timed>", "FIELDS 3 <timed>*3"}}},
    .agreements = {{"HTTL", about_the_same_times<1>}, {"HEXPIRETIME", about_the_same_times<1>},
                   {"HPTTL", about_the_same_times<1000>}, {"HPEXPIRETIME", about_the_same_times<1000>}}};
}

// Each server encodes a value in its own way, so the payloads that are restored are the same few.
Family payload_family() {
  using namespace std::string_literals;
  Words payloads{"damaged"};
  // A string, a list, a set, a hash, and a list that ends early.
  for (const std::string& value : {"\0\1v"s, "\1\2\1x\1y"s, "\2\1\1x"s, "\4\1\1x\1y"s, "\1\2\1x"s}) {
    payloads.push_back(rdb::seal_payload(value));
  }
  return {
    .name = "payloads",
    .keys = {"restored", "a", "list1"},
    .commands = {
      "DUMP <key>", "!RESTORE <key> 0 <dumped> <replace>? ; !TYPE <key>", "!RESTORE <key> <ms> <dumped> REPLACE ; !PTTL <key>",
      "!RESTORE <key> <at-ms> <dumped> ABSTTL <replace>?"},
    .words = {{"<dumped>", payloads}},
    .agreements = {{"DUMP", same_shape}}};
}

// It reads the keys with commands that Redis 8 has left as they were.
Family redis8_family() {
  return {
    .name = "Redis 8",
    .keys = {"late1", "late2"},
    .commands = {
      "MSETEX <counted-pairs> <msetex>? <msetex>? ; !MGET late1 late2 ; !PTTL <key>",
      "!HSETEX late-hash <hsetex>? <expiry>? <field-pairs>", "!HSETEX late-hash <hsetex>? KEEPTTL <field-pairs>",
      "!HGETEX late-hash <expiry>? <fields>", "!HGETEX late-hash PERSIST <fields>", "!HGETDEL late-hash <fields>",
      "!HGETALL late-hash ; !HPTTL late-hash <fields>", "!HGETDEL <key> <fields>", "!DEL <key>",
      "MSETEX <few> <key> <value> <msetex>+"},
    .words = {{"<hsetex>", {"FNX", "fxx"}}},
    .phrases = {
      {"<counted-pairs>", {"1 <key> <value>", "2 <key> <value> <other> <value>"}},
      {"<msetex>", {"NX", "xx", "KEEPTTL", "<expiry>", "<expiry>"}},
      {"<field-pairs>", {"FIELDS 1 <timed> <value>", "FIELDS 2 <timed> <value> <timed> <value>"}}}};
}
// clang-format on

}  // namespace

std::vector<Family> newer_families() {
  return {sort_family(), field_deadline_family(), payload_family(), redis8_family()};
}

}  // namespace ringkv::test
