#include <cstdlib>

#include "common/rdb/payload.hpp"
#include "tests/redis/differential.hpp"

// Patterns for strings, for keys of any type, for scripts, and for the server.

namespace ringkv::test {
namespace {

using namespace std::string_literals;

// Never the same twice and far apart, so that GT and LT do not depend on when each server ran a command.
template <std::int64_t kPerSecond>
std::string some_lifetime(CommandGenerator& generator) {
  constexpr std::int64_t kPrime = 1'000'003;
  return std::to_string((generator.serial() * 611'953 % kPrime + 1) * 1000 * kPerSecond);
}

// In 1970, or later than any lifetime reaches.
template <std::int64_t kPerSecond>
std::string some_deadline(CommandGenerator& generator) {
  if (generator.below(8) == 0) return "1000";
  return std::to_string((32'000'000'000 + 1000 * generator.below(4)) * kPerSecond);
}

// The two servers do not run a command at the same moment. Lifetimes are ten times further apart than this.
template <std::int64_t kPerSecond>
bool about_the_same_time(const Words& /*command*/, const RedisReply& ours, const RedisReply& theirs) {
  return ours.type == ':' && ours.number() > 0 && theirs.number() > 0 &&
         std::abs(ours.number() - theirs.number()) <= 100 * kPerSecond;
}

// Sizes, encodings and help are ringkv's own.
bool same_kind(const Words& /*command*/, const RedisReply& ours, const RedisReply& theirs) {
  return ours.type == theirs.type && (ours.text == "nil") == (theirs.text == "nil");
}

bool same_help(const Words& command, const RedisReply& ours, const RedisReply& theirs) {
  return command[1] == "HELP" && ours.type == theirs.type;
}

// Redis lists and dumps its libraries in no order, and each server compresses a payload in its own way.
bool same_libraries(const Words& command, const RedisReply& ours, const RedisReply& theirs) {
  const auto libraries_in = [](const RedisReply& dump) {
    const Result<Words> libraries = rdb::read_libraries(rdb::open_payload(dump.text).value());
    REQUIRE(libraries);
    return sorted(*libraries);
  };
  if (command[1] == "DUMP") return libraries_in(ours) == libraries_in(theirs);
  return command[1] == "LIST" ? in_any_order(1)(command, ours, theirs) : same_help(command, ours, theirs);
}

// clang-format off
const Words kStringKeys = {"a", "b", "ab", "abc", "B", "{t}1", "{t}2", "k*", "[x]", "a-c", "two words", "caf\xc3\xa9",
    "nul\0key"s, "line\r\nbreak"};

Family string_family() {
  return {
    .name = "strings",
    .keys = kStringKeys,
    .commands = {
      "GET <key>", "SET <key> <value>", "SET <key> <integer>", "SET <key> <value> <set> <set>?",
      "SET <key> <value> <expiry>", "SET <key> <value> <set> <expiry> <set>", "SET <key> <value> <expiry> <expiry>",
      "SETNX <key> <value>", "SETEX <key> <s> <value>", "PSETEX <key> <ms> <value>", "GETSET <key> <value>",
      "GETDEL <key>", "GETEX <key> <expiry>?", "GETEX <key> <set>", "GETEX <key> PERSIST <expiry>?",
      "APPEND <key> <value>", "STRLEN <key>", "GETRANGE <key> <rank> <rank>", "SUBSTR <key> <rank> <rank>",
      "SETRANGE <key> <rank> <value>", "INCR <key>", "DECR <key>", "INCRBY <key> <integer>", "DECRBY <key> <integer>",
      "INCRBYFLOAT <key> <float>", "MGET <other>+", "MSET <assignment>+", "MSETNX <assignment>+",
      "!MSET lcs1 <prose> lcs2 <prose> ; LCS lcs1 lcs2 <lcs>? <lcs>? <lcs>?", "LCS <key> nothing <lcs>?"},
    .words = {
      {"<any>", kStringKeys},
      {"<value>", {"", "x", "hello world", "007", "1.5", "-0", " 1", "1 ", "+1", "1e3", "\r\n", "\xff\0\xfe"s, "0x10",
                   "inf", std::string(300, 'v')}},
      {"<prose>", {"", "ohmytext", "mynewtext", "abcabcabc", "cbacba", "the quick brown fox", "a quick brown dog"}},
      {"<integer>", {"0", "1", "-1", "41", "-1000", "9223372036854775807", "-9223372036854775808",
                     "9223372036854775808"}},
      {"<float>", {"0.1", "-0.1", "1", "2.5e3", "-1e-20", "1e30", "1e4932", "1e5000", "1e-5000", ".5", "5.", "nan",
                   "-inf", "0x1p3", "1,5"}},
      {"<set>", {"NX", "xx", "GET", "get", "KeepTTL"}}},
    .phrases = {
      {"<assignment>", {"<other> <value>", "<other> <integer>"}},
      {"<expiry>", {"EX <s>", "px <ms>", "EXAT <at-s>", "PXAT <at-ms>"}},
      {"<lcs>", {"LEN", "IDX", "idx", "MINMATCHLEN <count>", "WITHMATCHLEN"}}}};
}

Family key_family() {
  return {
    .name = "keys",
    .keys = {"a", "b", "ab", "{t}1", "hash1", "list1", "set1", "zset1"},
    .commands = {
      "TYPE <key>", "DEL <other>+", "UNLINK <key>", "EXISTS <other>+", "TOUCH <other>+", "EXPIRE <key> <s> <if>?",
      "PEXPIRE <key> <ms> <if> <if>", "EXPIREAT <key> <at-s> <if>", "PEXPIREAT <key> <at-ms> <if>? <if>?",
      "PERSIST <key>", "TTL <key>", "PTTL <key>", "EXPIRETIME <key>", "PEXPIRETIME <key>", "RENAME <key> <any>",
      "RENAMENX <key> <any>", "COPY <key> <any> <copy>? <copy>?", "MOVE <key> <database>",
      "!SELECT 1 ; PTTL <key> ; MOVE <key> 0 ; !DEL <other> ; !SELECT 0", "OBJECT <about> <key>",
      "!EXISTS <key> ; MEMORY USAGE <key> <samples>?", "OBJECT HELP"},
    .words = {
      {"<if>", {"NX", "XX", "gt", "LT"}},
      {"<database>", {"0", "1", "1", "1", "15", "16"}},
      {"<about>", {"ENCODING", "refcount", "NOSUCH"}}},
    .phrases = {{"<copy>", {"REPLACE", "DB <database>"}}, {"<samples>", {"SAMPLES <count>"}}},
    .computed = {{"<s>", some_lifetime<1>}, {"<ms>", some_lifetime<1000>}, {"<at-s>", some_deadline<1>},
                 {"<at-ms>", some_deadline<1000>}},
    .agreements = {{"TTL", about_the_same_time<1>}, {"EXPIRETIME", about_the_same_time<1>},
                   {"PTTL", about_the_same_time<1000>}, {"PEXPIRETIME", about_the_same_time<1000>},
                   {"OBJECT", same_kind}, {"MEMORY", same_kind}}};
}

// A script's replies pass through Lua's types, which is what is compared here.
Family script_family() {
  return {
    .name = "scripts and messages",
    .keys = {"a", "hash1", "list1", "zset1"},
    .commands = {
      "!<eval> <relay> 1 <key> <relayed>", "!<eval> <relay> 1 <key> <relayed>", "!<eval> <constant> <few> <key>",
      "!SCRIPT LOAD return{KEYS[1],ARGV[1]} ; SCRIPT EXISTS <sha1>+ ; !<evalsha> <sha1> 1 <key> <value>",
      "SCRIPT <chore>", "!SCRIPT FLUSH ; !<evalsha> <sha1> 0", "<publish> <any> <value>"},
    .words = {
      {"<eval>", {"EVAL", "EVAL", "EVAL_RO"}},
      {"<evalsha>", {"EVALSHA", "EVALSHA_RO"}},
      {"<publish>", {"PUBLISH", "SPUBLISH"}},
      {"<chore>", {"HELP", "KILL", "NOSUCH"}},
      {"<sha1>", {"b2f8419f2aff8c8c7903adfa37117080691dbe99", std::string(40, '0')}},
      {"<relay>", {"return redis.pcall(ARGV[1], KEYS[1], unpack(ARGV, 2))",
                   "redis.setresp(3) return {redis.pcall(ARGV[1], KEYS[1], unpack(ARGV, 2))}"}},
      {"<constant>", {"return 3.7", "return {1, 'two', {false, true}, nil, 5}", "return redis.status_reply('FINE')",
                      "return {err = 'MINE wrong'}", "return {double = 0.5}", "return #KEYS"}}},
    .phrases = {
      {"<relayed>", {"GET", "INCR", "SET <value>", "HSET <member> <value>", "HMGET <member>+", "RPUSH <member>",
                     "LPOP <count>?", "LRANGE 0 -1", "ZADD <count> <member>", "ZPOPMIN 2", "TYPE"}}},
    .agreements = {{"SCRIPT", same_help}}};
}

Family function_family() {
  const auto library = [](const std::string& name, const std::string& code) { return "#!lua name=" + name + '\n' + code; };
  const auto defining = [&](const std::string& name, const std::string& function, const std::string& body) {
    return library(name, "redis.register_function('" + function + "', function(keys, args) " + body + " end)");
  };
  const std::string relay = "return redis.pcall(args[1], keys[1], unpack(args, 2))";
  const std::string payload = rdb::dump_libraries(Words{defining("c", "h", "return 7")});
  return {
    .name = "functions",
    .keys = {"a", "hash1", "list1", "zset1"},
    .commands = {
      "FUNCTION LOAD <replace>? <library>", "FUNCTION LOAD REPLACE <library>", "!FUNCTION LOAD REPLACE <unfit>",
      "!<fcall> <function> 1 <key> <relayed>", "!<fcall> <function> 1 <key> <relayed>", "!<fcall> <function> <few> <key>",
      "FUNCTION DELETE <library-name>", "!FUNCTION LIST <listing>+", "FUNCTION <function-chore>",
      "FUNCTION RESTORE <payload> <policy>?", "!FUNCTION LOAD REPLACE <reader> ; FCALL_RO r 0"},
    .words = {
      {"<fcall>", {"FCALL", "FCALL", "FCALL_RO"}},
      {"<function>", {"f", "F", "g", "h", "nosuch"}},
      {"<replace>", {"REPLACE"}},
      {"<reader>", {library("r", "redis.register_function{function_name = 'r', flags = {'no-writes'}, "
                                 "callback = function() return 1 end}")}},
      {"<library-name>", {"a", "A", "b", "c", "[ab]", "*"}},
      {"<function-chore>", {"HELP", "KILL", "STATS", "STATS", "DUMP", "LIST", "NOSUCH"}},
      {"<policy>", {"APPEND", "replace", "FLUSH"}},
      {"<payload>", {payload, payload, payload.substr(1)}},
      {"<library>", {
        defining("a", "f", relay), defining("a", "g", "return {keys, args}"), defining("b", "F", "return KEYS"),
        defining("A", "h", "redis.setresp(3) error({err = 'MINE ' .. #keys})"),
        library("\"b\"", "redis.register_function{function_name = 'g', description = 'reads', "
                         "flags = {'allow-stale', 'no-writes'}, callback = function(keys, args) " + relay + " end}")}},
      {"<unfit>", {
        "return 1", "#!lua name=a", "#!lua\n", "#!js name=a\n", "#!lua name=a name=b\n", "#!lua name=a x=y\n",
        library("a-b", ""), library("a", ""), library("a", "no code"), library("a", "x = 1"),
        library("a", "redis.call('ping')"), library("a", "return math"), defining("a", "f-g", ""),
        library("a", "redis.register_function('f')"), library("a", "redis.register_function('f', 1)"),
        library("a", "redis.register_function{function_name = 'f'}"), library("a", "redis.register_function{other = 1}"),
        library("a", "redis.register_function{flags = {'fast'}}")}}},
    .phrases = {{"<listing>", {"WITHCODE", "LIBRARYNAME <library-name>"}}},
    .agreements = {{"FUNCTION", same_libraries}}};
}

}  // namespace

Family server_family() {
  return {
    .name = "server",
    .commands = {"<connection>", "<connection>", "!<rare>",
                 "!MULTI ; !<misplaced> ; INCR <key> ; <connection> ; !EXEC", "!MULTI ; INCR <key> ; !EXEC now"},
    .words = {
      {"<pattern>", {"*", "a*", "?", "*b*", "[ab]*", "[^a]*", "[a-c]", "[c-a]?", "k\\*", "\\[x]", "{t}?", "*\0*"s, "[",
                     "[a", "a[", "[]", "[^]", "a\\", "[\\]a]", "[a-]", "*?*c", ""}}},
    .phrases = {
      {"<connection>", {"PING", "PING <value>", "ECHO <value>", "CLIENT GETNAME", "CLIENT SETNAME <value>",
                        "CLIENT NOSUCH", "NOSUCH <value> <value>", "UNWATCH", "AUTH <value>", "AUTH default <value>",
                        "AUTH <any> <value>", "COMMAND GETKEYS MSET <any> <value> <any> <value>"}},
      {"<misplaced>", {"MULTI", "WATCH <key>"}},
      {"<rare>", {"EXEC", "DISCARD", "SELECT 0", "SELECT 16", "CLUSTER INFO", "HELLO 4", "HELLO 3 <set>",
                  "CONFIG GET databases", "MEMORY HELP",
                  "KEYS <pattern>", "KEYS <pattern>", "KEYS <pattern>", "<flush>"}},
      {"<flush>", {"FLUSHDB", "FLUSHALL ASYNC", "FLUSHDB now", "FLUSHALL SYNC ASYNC"}}},
    .agreements = {{"KEYS", in_any_order()}}};
}
// clang-format on

std::vector<Family> string_families() { return {string_family(), key_family(), script_family(), function_family()}; }

}  // namespace ringkv::test
