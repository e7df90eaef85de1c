#include "client/library/command_keys.hpp"

#include "tests/support/catch.hpp"

namespace ringkv {
namespace {

std::string key_of(const CommandWords& words) {
  const std::string* key = first_key(words);
  return key != nullptr ? *key : "none";
}

TEST_CASE("The client finds a command's first key, and whether it only reads, in its row") {
  CHECK(key_of({"Get", "key"}) == "key");
  CHECK(key_of({"OBJECT", "ENCODING", "key"}) == "key");
  CHECK(key_of({"EVAL", "return 1", "1", "key"}) == "key");
  CHECK(key_of({"XREADGROUP", "GROUP", "streams", "streams", "Streams", "key", "0"}) == "key");
  CHECK(only_reads({"XINFO", "GROUPS", "key"}));
  CHECK_FALSE(only_reads({"XGROUP", "DESTROY", "key", "group"}));
  CHECK_FALSE(only_reads({"XINFO", "NEWER", "key"}));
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
