#include "tests/redis/command_generator.hpp"

#include <sstream>

namespace ringkv::test {
namespace {

using namespace std::string_literals;

// fill() replaces the words in angle brackets.
// clang-format off
const Words kOnOneKey = {
    "GET <key>", "SET <key> <value>", "SET <key> <integer>", "SET <key> <value> <set>", "SET <key> <value> <set> <set>",
    "SET <key> <value> <expiry>", "SET <key> <value> <set> <expiry> <set>", "SET <key> <value> <expiry> <expiry>",
    "SETNX <key> <value>", "SETEX <key> <s> <value>", "PSETEX <key> <ms> <value>", "GETSET <key> <value>",
    "GETDEL <key>", "GETEX <key>", "GETEX <key> <expiry>", "GETEX <key> PERSIST", "GETEX <key> <set>",
    "GETEX <key> PERSIST <expiry>", "APPEND <key> <value>", "STRLEN <key>", "GETRANGE <key> <index> <index>",
    "SETRANGE <key> <index> <value>", "INCR <key>", "DECR <key>", "INCRBY <key> <integer>", "DECRBY <key> <integer>",
    "INCRBYFLOAT <key> <float>", "TYPE <key>", "EXPIRE <key> <s>", "EXPIRE <key> <s> <if>",
    "PEXPIRE <key> <ms> <if> <if>", "EXPIREAT <key> <at-s> <if>", "PEXPIREAT <key> <at-ms>",
    "PEXPIREAT <key> <at-ms> <if> <if>", "PERSIST <key>", "TTL <key>", "PTTL <key>", "EXPIRETIME <key>",
    "PEXPIRETIME <key>"};
const Words kRepeatingOneKey = {"DEL <key> <key>", "EXISTS <key> <key>", "MGET <key> <key>",
    "MSET <key> <value> <key> <value>", "MSET <key> <value> <key>"};
const Words kOnSeveralKeys = {"MGET <any> <any> <any>", "MSET <any> <value> <any> <integer>", "DEL <any> <any>",
    "UNLINK <any>", "EXISTS <any> <any> <any>"};
const Words kOnNoKey = {"PING", "PING <value>", "ECHO <value>", "CLIENT GETNAME", "CLIENT SETNAME <value>",
    "CLIENT NOSUCH", "NOSUCH <value> <value>", "UNWATCH", "AUTH <value>", "AUTH default <value>", "AUTH <any> <value>",
    "COMMAND GETKEYS MSET <any> <value> <any> <value>", "CONFIG GET databases"};
const Words kOutsideTransactions = {"EXEC", "DISCARD", "SELECT 0", "CLUSTER INFO", "HELLO 4", "HELLO 3 <set>"};
const Words kOnEveryKey = {"KEYS <glob>", "KEYS <glob>", "KEYS <glob>", "KEYS <glob>", "FLUSHDB", "FLUSHALL ASYNC"};

const Words kKeys = {"a", "b", "ab", "abc", "B", "{t}1", "{t}2", "k*", "[x]", "a-c", "two words", "caf\xc3\xa9",
    "nul\0key"s, "line\r\nbreak"};
const Words kGlobs = {"*", "a*", "?", "*b*", "[ab]*", "[^a]*", "[a-c]", "[c-a]?", "k\\*", "\\[x]", "{t}?", "*\0*"s,
    "[", "[a", "a[", "[]", "[^]", "a\\", "[\\]a]", "[a-]", "*?*c", ""};
const Words kValues = {"", "x", "hello world", "007", "1.5", "-0", " 1", "1 ", "+1", "1e3", "\r\n", "\xff\0\xfe"s,
    "0x10", "inf", std::string(300, 'v')};
const Words kIntegers = {"0", "1", "-1", "41", "-1000", "9223372036854775807", "-9223372036854775808",
    "9223372036854775808"};
const Words kFloats = {"0.1", "-0.1", "1", "2.5e3", "-1e-20", "1e30", "1e4932", "1e5000", "1e-5000", ".5", "5.", "nan",
    "-inf", "0x1p3", "1,5"};
// No small positive number, which would make a key expire in mid-test.
const Words kOddWords = {"", "0", "-1", "-0", "01", "+5", "1.0", " ", "abc", "NX", "GET", "EX", "PERSIST", "a\r\nb",
    "\xe2\x82", "9223372036854775000", "-9223372036854775808", "99999999999999999999"};
// clang-format on

}  // namespace

std::string CommandGenerator::any_key() { return pick(kKeys); }

// Never the same twice and far apart, so that GT and LT do not depend on when each server ran a command.
std::string CommandGenerator::lifetime(std::int64_t per_second) {
  constexpr std::int64_t kPrime = 1'000'003;
  return std::to_string((++lifetimes_ * 611'953 % kPrime + 1) * 1000 * per_second);
}

// In 1970, or later than any lifetime reaches.
std::string CommandGenerator::deadline(std::int64_t per_second) {
  if (below(8) == 0) return "1000";
  return std::to_string((32'000'000'000 + 1000 * below(4)) * per_second);
}

std::string CommandGenerator::fill(const std::string& word, const std::string& key) {
  if (word == "<key>") return key;
  if (word == "<any>") return any_key();
  if (word == "<glob>") return pick(kGlobs);
  if (word == "<value>") return pick(kValues);
  if (word == "<integer>") return pick(kIntegers);
  if (word == "<float>") return pick(kFloats);
  if (word == "<index>") return std::to_string(static_cast<int>(below(30)) - 12);
  if (word == "<set>") return pick({"NX", "xx", "GET", "get", "KeepTTL"});
  if (word == "<if>") return pick({"NX", "XX", "gt", "LT"});
  if (word == "<s>" || word == "<ms>") return lifetime(word == "<s>" ? 1 : 1000);
  if (word == "<at-s>" || word == "<at-ms>") return deadline(word == "<at-s>" ? 1 : 1000);
  return word;
}

Words CommandGenerator::expand(const Words& patterns, const std::string& key) {
  Words command;
  std::istringstream words(pick(patterns));
  for (std::string word; words >> word;) {
    const bool is_expiry = word == "<expiry>";
    command = command +
              (is_expiry ? expand({"EX <s>", "px <ms>", "EXAT <at-s>", "PXAT <at-ms>"}, key) : Words{fill(word, key)});
  }
  return command;
}

// Leaves the first `kept` words as they are.
Words CommandGenerator::distort(Words command, std::size_t kept) {
  const std::size_t choice = below(20);
  if (choice == 0) command.push_back(pick(kOddWords));
  if (choice == 1 && command.size() > 1) command.pop_back();
  if (choice == 2) command[0][0] = static_cast<char>(std::tolower(command[0][0]));
  if (choice >= 3 && choice <= 5 && command.size() > kept)
    command[kept + below(command.size() - kept)] = pick(kOddWords);
  return command;
}

std::vector<Words> CommandGenerator::transaction() {
  const std::string key = any_key();
  std::vector<Words> commands;
  if (below(3) == 0) {
    commands.push_back({"WATCH", key});
    for (std::size_t i = below(4); i > 0; --i) commands.push_back(expand(kOnOneKey, below(2) == 0 ? key : any_key()));
  }
  commands.push_back({"MULTI"});
  for (std::size_t i = below(6); i > 0; --i) {
    const std::size_t choice = below(20);
    commands.push_back(choice == 0   ? expand({"MULTI", "WATCH <key>"}, key)
                       : choice == 1 ? expand(kOnNoKey, key)
                       : choice <= 3 ? expand(kRepeatingOneKey, key)
                                     : distort(expand(kOnOneKey, key), 2));
  }
  commands.push_back(below(10) == 0 ? expand({"DISCARD", "EXEC now"}, key) : Words{"EXEC"});
  return commands;
}

std::vector<Words> CommandGenerator::next() {
  const std::size_t choice = below(2000);
  if (choice < 2) return {expand(kOnEveryKey, "")};
  if (choice < 8) return {expand(kOutsideTransactions, "")};
  if (choice < 30) return {expand(kOnNoKey, "")};
  if (choice < 90) return transaction();
  if (choice < 300) return {distort(expand(kOnSeveralKeys, ""), 1)};
  return {distort(expand(kOnOneKey, any_key()), 2)};
}

}  // namespace ringkv::test
