#include <iterator>

#include "common/wire/changes.hpp"
#include "tests/data/memory_store.hpp"
#include "tests/support/catch.hpp"

// What a comparison with Redis cannot show: costs, counted in pages, and the limits of a request.

namespace ringkv::test {
namespace {

// The elements are e0, e1 and so on, in the keys hash, list, set and zset.
void fill_collections(MemoryStore& store, int elements) {
  constexpr int kBatch = 1000;
  for (int first = 0; first < elements; first += kBatch) {
    data::Args hash{"HSET", "hash"}, list{"RPUSH", "list"}, set{"SADD", "set"}, zset{"ZADD", "zset"};
    for (int i = first; i < first + kBatch; ++i) {
      zset.push_back(std::to_string(i));
      for (data::Args* command : {&hash, &hash, &list, &set, &zset}) command->push_back('e' + std::to_string(i));
    }
    for (const data::Args& command : {hash, list, set, zset}) REQUIRE(store.call(command).starts_with(':'));
  }
}

}  // namespace

TEST_CASE("A command on a few of 50,000 elements touches a few pages") {
  MemoryStore store;
  fill_collections(store, 50'000);
  REQUIRE(store.call(words_of("SADD few e1 e2")) == ":2\r\n");
  // clang-format off
  for (const char* line : {
      "HSET hash e7 x", "HGET hash e9", "HDEL hash e8", "HLEN hash", "HRANDFIELD hash 3", "HSCAN hash 99999999",
      "LINDEX list 25000", "LSET list 25000 x", "LRANGE list 25000 25009", "LMOVE list list LEFT RIGHT", "LPOS list e5",
      "LTRIM list 5 -5", "LREM list -1 e49990", "SISMEMBER set e9", "SPOP set 2", "SINTER set few", "SDIFF few set",
      "SINTERCARD 2 set set LIMIT 3", "ZADD zset 1 e30000", "ZRANK zset e25000", "ZRANGE zset 25000 25009",
      "ZCOUNT zset 5 45000", "ZRANGE zset 0 inf BYSCORE LIMIT 40000 5", "ZPOPMIN zset", "ZINTER 2 zset few",
      "OBJECT ENCODING set", "EXPIRE set 100", "DEL hash", "SET set x", "LTRIM list 1 0", "ZREMRANGEBYRANK zset 0 -1"}) {
    // clang-format on
    CAPTURE(line);
    store.pages_read = store.pages_written = 0;
    CHECK_FALSE(store.call(words_of(line)).starts_with('-'));
    CHECK(store.pages_read <= 10);
    CHECK(store.pages_written <= 10);
  }
}

TEST_CASE("The history names a key once for thousands of its elements, however long the name is") {
  const std::string key(GENERATE(1, 60'000), 'k');
  data::Recording recording(true);
  data::Args expected{"SADD", key};
  for (int i = 0; i < 3000; ++i) recording.add_elements("SADD", key, {expected.emplace_back(std::to_string(i))});
  recording.add_elements("SREM", key, {"0"});

  std::string_view commands = recording.commands();
  CHECK((take_command(commands) == expected));
  CHECK((take_command(commands) == data::Args{"SREM", key, "0"}));
  CHECK(commands.empty());
}

TEST_CASE("Removing nearly all of a collection changes only as many pages as stay, and keeps its deadline") {
  const std::string large(201, 'x');
  // clang-format off
  const auto [add, remove, count] = GENERATE(table<std::string, std::string, std::string>({
      {"RPUSH k", "LTRIM k -100 -1", "LLEN k"},
      {"RPUSH k", "LTRIM k 9000 9099", "LLEN k"},
      {"ZADD k 1", "ZREMRANGEBYRANK k 50 -51", "ZCARD k"},
      {"XADD k * f", "XTRIM k MAXLEN 100", "XLEN k"}}));
  // clang-format on
  CAPTURE(remove);
  MemoryStore store;
  for (int i = 0; i < 20'000; ++i) store.call(words_of(add + ' ' + std::to_string(i) + large));
  store.call(words_of("EXPIRE k 500"));
  store.pages_written = 0;
  CHECK_FALSE(store.call(words_of(remove)).starts_with('-'));
  CHECK(store.pages_written < 300);
  CHECK(store.records.at({0, "k"}).pages.size() < 300);
  CHECK(store.call(words_of(count)) == ":100\r\n");
  CHECK(store.call(words_of("TTL k")) == ":500\r\n");
}

TEST_CASE("A long run of matches leaves a list at once, and a stream that is emptied keeps its groups and last id") {
  const std::string large(201, 'x');
  MemoryStore store;
  store.call(words_of("RPUSH list first"));
  for (int i = 1; i <= 10'000; ++i) {
    store.call({"RPUSH", "list", large});
    store.call({"XADD", "stream", std::to_string(i), "f", large});
  }
  store.call(words_of("RPUSH list last"));
  store.call(words_of("XGROUP CREATE stream group 0"));
  store.call(words_of("XREADGROUP GROUP group reader COUNT 3 STREAMS stream >"));
  const std::string pending = store.call(words_of("XPENDING stream group"));
  store.pages_written = 0;
  CHECK(store.call({"LREM", "list", GENERATE("0", "-10000", "20000"), large}) == ":10000\r\n");
  CHECK(store.call(words_of("XTRIM stream MAXLEN 0")) == ":10000\r\n");
  CHECK(store.pages_written == 0);
  CHECK(store.call(words_of("LRANGE list 0 -1")) == "*2\r\n$5\r\nfirst\r\n$4\r\nlast\r\n");
  CHECK(store.call(words_of("XPENDING stream group")) == pending);
  CHECK(store.call(words_of("XADD stream 10000 f v")).starts_with("-ERR The ID specified"));
}

TEST_CASE("A stored result fills its pages, and reads back in both orders") {
  MemoryStore store;
  fill_collections(store, 20'000);
  store.pages_written = 0;
  CHECK(store.call(words_of("ZUNIONSTORE copy 1 zset")) == ":20000\r\n");
  CHECK(store.pages_written < store.records.at({0, "zset"}).pages.size() * 3 / 4);
  CHECK(store.call(words_of("ZRANGE copy 0 -1 WITHSCORES")) == store.call(words_of("ZRANGE zset 0 -1 WITHSCORES")));
  CHECK(store.call(words_of("ZINTERCARD 2 zset copy")) == ":20000\r\n");
  CHECK(store.call(words_of("SUNIONSTORE copy set set")) == ":20000\r\n");
  CHECK(store.call(words_of("SINTERCARD 2 set copy")) == ":20000\r\n");
}

TEST_CASE("Pages that are erased one by one count toward the limits of a request") {
  MemoryStore store;
  data::Transaction transaction(store);
  data::Key& key = transaction.open(0, "k");
  for (data::PageId id = 1; id <= data::kMaxChangedPages; ++id) key.erase_page(id);
  CHECK(transaction.written_bytes() >= 32 * data::kMaxChangedPages);
  CHECK_THROWS_AS(key.erase_page(data::kMaxChangedPages + 1), data::Interrupted);
}

TEST_CASE("OBJECT ENCODING has Redis's names") {
  MemoryStore store;
  const std::string long_word(65, 'x');
  // clang-format off
  for (const auto& [line, encoding] : std::vector<std::pair<std::string, std::string>>{
      {"SET a 12", "int"}, {"SET a 012", "embstr"}, {"SET a " + long_word, "raw"}, {"RPUSH b x", "listpack"},
      {"HSET c f v", "listpack"}, {"HSET c g " + long_word, "hashtable"}, {"SADD d 1 2", "intset"},
      {"SADD d x", "listpack"}, {"ZADD e 1 m", "listpack"}, {"ZADD e 1 " + long_word, "skiplist"}}) {
    // clang-format on
    store.call(words_of(line));
    CHECK_THAT(store.call({"OBJECT", "ENCODING", words_of(line)[1]}), Catch::Matchers::EndsWith(encoding + "\r\n"));
  }
}

TEST_CASE("A queue uses the same pages again") {
  const auto [push, pop] = GENERATE(table<std::string, std::string>(
      {{"RPUSH queue", "LPOP queue"}, {"ZADD queue 0", "ZPOPMIN queue"}, {"SADD queue", "SPOP queue"}}));
  MemoryStore store;
  data::PageId early = 0;
  for (int i = 0; i < 20'000; ++i) {
    store.call(words_of(push + " a-job-with-the-number-" + std::to_string(100'000 + i)));
    if (i >= 1000) store.call(words_of(pop));
    if (i == 3000) early = store.records.at({0, "queue"}).head.pages;
  }
  CHECK(early > 10);
  CHECK(store.records.at({0, "queue"}).head.pages < early * 3 / 2);
}

TEST_CASE("Reading a whole collection lets other requests run") {
  MemoryStore store;
  fill_collections(store, 10'000);
  for (const char* line : {"HGETALL hash", "LRANGE list 0 -1", "SMEMBERS set", "ZRANGE zset 0 -1", "SUNION set set"}) {
    CAPTURE(line);
    store.breaths = 0;
    store.call(words_of(line));
    CHECK(store.breaths >= 20);
  }
}

TEST_CASE("A collection past the limits of a request is neither copied nor listed, and stays whole") {
  MemoryStore store;
  for (int i = 0; i < 65; ++i) store.call({"RPUSH", "big", std::string(kMiB, 'x')});
  store.call(words_of("SET other kept"));
  for (const char* line : {"RENAME big other", "RENAMENX big new", "COPY big other REPLACE", "MOVE big 1",
                           "LRANGE big 0 -1", "LPOP big 65"}) {
    CAPTURE(line);
    CHECK_THAT(store.call(words_of(line)).substr(0, 100), Catch::Matchers::EndsWith("64 MiB\r\n"));
    CHECK(store.call(words_of("LLEN big")) == ":65\r\n");
    CHECK(store.call(words_of("GET other")) == "$4\r\nkept\r\n");
    CHECK(store.records.size() == 2);
  }
  store.call(words_of("SADD set member"));
  CHECK(store.call(words_of("SRANDMEMBER set -4000000000")) == "-ERR the reply would exceed 64 MiB\r\n");
}

}  // namespace ringkv::test
