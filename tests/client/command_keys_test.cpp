#include "client/library/command_keys.hpp"

#include "common/base/text.hpp"
#include "node/data/command.hpp"
#include "tests/support/catch.hpp"

namespace ringkv {
namespace {

std::string key_of(const CommandWords& words) {
  const std::string* key = first_key(words);
  return key != nullptr ? *key : "none";
}

// Words in which every count of keys is 1, and which a command that looks for STREAMS accepts too.
CommandWords sample_of(const data::Command& row) {
  const std::size_t bar = row.name.find('|');
  CommandWords words{data::uppercase(row.name.substr(0, bar))};
  if (bar != std::string_view::npos) words.emplace_back(row.name.substr(bar + 1));
  if (row.name == "xreadgroup") words.insert(words.end(), {"GROUP", "streams", "streams"});
  if (row.name.starts_with("xread")) words.insert(words.end(), {"COUNT", "1", "Streams", "key", "0"});
  while (std::ssize(words) < std::abs(row.arity) + (row.arity < 0 ? 2 : 0)) words.emplace_back("1");
  return words;
}

TEST_CASE("The client knows the first key of every command in the table, and which only read") {
  for (const data::Command* row : data::all_commands()) {
    if (row->run == nullptr) continue;
    const CommandWords words = sample_of(*row);
    INFO("client/library/command_keys.cpp must agree with the row of " << row->name);
    const std::vector<std::size_t> keys = row->key_indexes(words);
    if (row->writes()) CHECK_FALSE(only_reads(words));
    if (keys.empty()) continue;
    CHECK(only_reads(words) == !row->writes());
    CHECK(first_key(words) == &words[keys.front()]);
  }
}

TEST_CASE("Words that name no key, or no known command, still get an answer") {
  CHECK(key_of({}) == "none");
  CHECK(key_of({"GET"}) == "none");
  CHECK(key_of({"EVAL", "return 1", "0", "argument"}) == "none");
  CHECK(key_of({"XREAD", "GROUP"}) == "none");
  CHECK(key_of({"NEWER", "key"}) == "key");
  for (const char* name : {"", "NEWER", "get getbit", "ge"}) CHECK_FALSE(only_reads({name, "key"}));
}

}  // namespace
}  // namespace ringkv
