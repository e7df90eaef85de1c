#include <fmt/core.h>

#include "node/data/operations.hpp"
#include "tests/data/memory_store.hpp"
#include "tests/support/catch.hpp"

// What random commands on small values do not reach, or compare only loosely.

namespace ringkv::test {
namespace {

class Store : public MemoryStore {
 public:
  // The reply's numbers and strings, with a space after each.
  std::string ask(const std::string& line) {
    std::string shown;
    for (const std::string& word : words_of(call(words_of(line)))) {
      if (word[0] != '*' && word[0] != '$') shown += word + ' ';
    }
    return shown;
  }

  // In the pattern, {0} stands for each number from 0 up.
  void fill(const std::string& command, const std::string& pattern, int count) {
    std::string line = command;
    for (int i = 0; i < count; ++i) line += ' ' + fmt::format(fmt::runtime(pattern), i);
    REQUIRE_FALSE(call(words_of(line)).starts_with('-'));
  }
};

}  // namespace

TEST_CASE("A scan gives a compact collection whole and in order, and heeds COUNT otherwise") {
  Store store;
  store.ask("HSET h c 1 a 2 b 3");
  store.ask("ZADD z 1 c 2 a 3 b");
  CHECK(store.ask("HSCAN h 0 COUNT 1") == "0 c 1 a 2 b 3 ");
  CHECK(store.ask("ZSCAN z 0 COUNT 1") == "0 c 1 a 2 b 3 ");
  store.fill("HSET long", "f{0} " + std::string(80, 'v'), 72);
  const data::Args first = words_of(store.ask("HSCAN long 0 COUNT 50"));
  CHECK(first.size() == 1 + 2 * 50);
  CHECK(words_of(store.ask("HSCAN long " + first[0] + " COUNT 50")).size() == 1 + 2 * 22);
}

TEST_CASE("Lists and sets change their encodings at Redis's sizes") {
  Store store;
  for (const auto& [command, pattern, count, encoding] :
       std::vector<std::tuple<std::string, std::string, int, std::string>>{{"RPUSH k", "e{0}", 200, "listpack "},
                                                                           {"RPUSH k", "e{0}", 2000, "quicklist "},
                                                                           {"SADD k", "{0}", 512, "intset "},
                                                                           {"SADD k", "{0}", 513, "hashtable "},
                                                                           {"SADD k", "e{0}", 128, "listpack "},
                                                                           {"SADD k", "e{0}", 129, "hashtable "}}) {
    store.ask("DEL k");
    store.fill(command, pattern, count);
    CHECK(store.ask("OBJECT ENCODING k") == encoding);
  }
}

TEST_CASE("A bitmap reaches to bit 2^32 - 1, and costs the blocks that are not zero") {
  Store store;
  store.past_gate = false;
  CHECK(store.ask("SETBIT k 4294967295 1").ends_with("until every node is upgraded "));
  store.past_gate = true;
  CHECK(store.ask("SETBIT k 4294967296 1").starts_with("-ERR bit offset"));
  CHECK(store.ask("SETBIT k 4294967295 1") == ":0 ");
  CHECK(store.ask("BITFIELD k SET u8 #300000000 129") == ":0 ");
  CHECK(store.ask("COPY k copy") == ":1 ");
  CHECK(store.pages_written == 4);
  CHECK(store.ask("STRLEN copy") == ":536870912 ");
  CHECK(store.ask("BITCOUNT copy") == ":3 ");
  CHECK(store.ask("BITPOS copy 1") == ":2400000000 ");
  CHECK(store.ask("BITPOS copy 0 -1 -1 BIT") == ":-1 ");
  CHECK(store.ask("GETRANGE copy -1 -1") == "\1 ");
  CHECK(store.ask("GET k") == "-ERR the reply would exceed 64 MiB ");
  data::Transaction transaction(store);
  CHECK_FALSE(data::apply({.kind = Operation::Kind::kGet}, transaction, transaction.open(0, "k")));

  store.ask("SETBIT a 140000000 1");
  store.ask("SETBIT b 7 1");
  CHECK(store.ask("BITOP XOR b a b") == ":17500001 ");
  CHECK(store.ask("BITCOUNT b") == ":2 ");
}

TEST_CASE("SORT holds only what can come within its limit, and refuses to hold too much") {
  Store store;
  store.fill("SADD s", "{0}", 5000);
  CHECK(store.ask("SORT s DESC LIMIT 2 3") == "4997 4996 4995 ");
  for (int part = 0; part < 3; ++part) store.fill("RPUSH l", "{0:04}" + std::string(16 * kKiB, 'e'), 3000);
  CHECK(store.ask("SORT l ALPHA LIMIT 3 1").starts_with("0001e"));
  CHECK(store.ask("SORT l ALPHA STORE s") == "-ERR the sort would need more than 128 MiB ");
  CHECK(store.ask("SCARD s") == ":5000 ");
}

TEST_CASE("A consumer is seen when it asks, and active when it gets") {
  Store store;
  store.ask("XGROUP CREATE s g $ MKSTREAM");
  store.ask("XREADGROUP GROUP g c STREAMS s >");
  store.time += 1s;
  CHECK(store.ask("XINFO CONSUMERS s g") == "name c pending :0 idle :1000 inactive :-1 ");
  store.ask("XADD s * f v");
  store.ask("XREADGROUP GROUP g c STREAMS s >");
  store.time += 2s;
  store.ask("XREADGROUP GROUP g c STREAMS s >");
  store.time += 1s;
  CHECK(store.ask("XINFO CONSUMERS s g") == "name c pending :1 idle :1000 inactive :3000 ");
}

}  // namespace ringkv::test
