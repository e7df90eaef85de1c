#pragma once

#include <random>
#include <string>
#include <vector>

#include "tests/support/process.hpp"

namespace ringkv::test {

// Random commands on a few keys, some of them misspelt. They stay clear of the differences that docs/redis.md lists,
// and no key expires by itself while they run.
class CommandGenerator {
 public:
  explicit CommandGenerator(std::uint64_t seed) : random_(seed) {}

  // One command, or a whole transaction.
  std::vector<Words> next();

 private:
  std::size_t below(std::size_t limit) { return random_() % limit; }
  std::string pick(const Words& choices) { return choices[below(choices.size())]; }

  std::string any_key();
  std::string fill(const std::string& word, const std::string& key);
  std::string lifetime(std::int64_t per_second);
  std::string deadline(std::int64_t per_second);
  Words expand(const Words& patterns, const std::string& key);
  Words distort(Words command, std::size_t kept);
  std::vector<Words> transaction();

  std::mt19937_64 random_;
  std::int64_t lifetimes_ = 0;
};

}  // namespace ringkv::test
