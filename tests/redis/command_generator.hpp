#pragma once

#include <functional>
#include <map>
#include <string>
#include <vector>

#include "common/base/random.hpp"
#include "tests/redis/client.hpp"

// Random commands for the differential tests, made from patterns. They stay clear of the differences that docs/redis.md
// lists, and no key expires by itself while they run.
//
// A pattern is words with spaces between them, and " ; " between the commands of a sequence. A word in angle brackets
// names a rule of any family, and is replaced: "<value>" once, "<value>?" half the time, "<value>+" one to four times
// and "<value>*100" a hundred. Now and then a word is then added, dropped or spoilt, unless the command begins with
// "!". A command that could block is sent inside a MULTI.
//
// The generator's own rules are:
//   <key>      one of the family's keys, or rarely <any>; the same all through a pattern
//   <other>    the same, but chosen afresh each time
//   <member>   an element that a collection may well have: short, long, binary or a number
//   <rank>     an index, which may be negative or out of range
//   <count>    from 0 to about the size of a collection
//   <new>      an element that has not been given yet, for Depth::grow
//   <old>      the last of those, which it takes back, for Depth::shrink

namespace ringkv::test {

class CommandGenerator;

// Whether two replies to a command agree. It is asked only if they differ, and neither is an error.
using Agreement = std::function<bool(const Words& command, const RedisReply& ours, const RedisReply& theirs)>;

// The commands of one type.
struct Family {
  // Patterns that take a collection, at the key "deep", through several levels of pages and back.
  struct Depth {
    Words grow, shrink;  // Each is best if it adds or removes about a hundred elements.
    std::string size;    // Gives the number of elements.
  };

  std::string name;
  Words keys;
  Words commands;
  std::string dump;                      // Reads all of <key>.
  Depth depth;                           // Empty if it is no collection.
  std::map<std::string, Words> words;    // Rules that give one of these, as it is.
  std::map<std::string, Words> phrases;  // Rules that give one of these patterns.
  std::map<std::string, std::function<std::string(CommandGenerator&)>> computed;
  std::map<std::string, Agreement> agreements;  // By the command's name, in upper case.
  bool watchable = true;                        // False if Redis's WATCH overlooks some of its writes.
};

// Those of the command table. Each is defined in a file named *_families.cpp.
[[nodiscard]] std::vector<Family> data_families();
[[nodiscard]] std::vector<Family> string_families();
[[nodiscard]] std::vector<Family> collection_families();
[[nodiscard]] std::vector<Family> stream_families();
[[nodiscard]] std::vector<Family> encoded_families();
[[nodiscard]] std::vector<Family> newer_families();
// What the listener answers by itself.
[[nodiscard]] Family server_family();

class CommandGenerator {
 public:
  CommandGenerator(std::vector<Family> families, std::uint64_t seed);

  [[nodiscard]] const std::vector<Family>& families() const { return families_; }
  // A few commands of any family, or a whole transaction.
  std::vector<Words> next();
  std::vector<Words> next(const Family& family);
  // With nothing spoilt.
  std::vector<Words> expand(const std::string& pattern, const std::string& key = "");
  // Starts <new> again.
  void forget_elements() { population_ = 0; }

  // Whether a command of that name may be spoilt.
  std::function<bool(const std::string&)> may_spoil = [](const std::string&) { return true; };

  // ---- For computed rules.

  std::int64_t below(std::int64_t limit) { return static_cast<std::int64_t>(random_.below(limit)); }
  std::string pick(const Words& choices) { return choices[random_.below(choices.size())]; }
  // 1, 2, 3 and so on.
  std::int64_t serial() { return ++serial_; }
  // A little more than a collection has elements.
  [[nodiscard]] std::int64_t span() const { return population_ + kFewElements; }

 private:
  static constexpr std::int64_t kFewElements = 12;

  std::string key_of(const Family& family);
  void append_phrase(Words& out, const std::string& pattern, const std::string& key);
  void append_rule(Words& out, const std::string& rule, const std::string& key);
  void distort(Words& command);
  std::vector<Words> sequence(const std::string& pattern, const std::string& key, bool distorted);
  std::vector<Words> transaction(const Family& family);

  std::vector<Family> families_;
  Family rules_;  // Of them all.
  const Family* current_ = nullptr;
  Random random_;
  std::int64_t serial_ = 0, population_ = 0;
};

}  // namespace ringkv::test
