#include "tests/data/memory_store.hpp"
#include "tests/support/catch.hpp"

// What a comparison with Redis cannot show of streams: costs, trimming with ~, time, and what a blocked read asks for.

namespace ringkv::test {
namespace {

struct StreamStore : MemoryStore {
  std::string run(const std::string& line) { return call(words_of(line)); }
  const data::Head& head() { return records.at({0, "s"}).head; }

  // Returns the reply, and leaves what it asked for in `block`.
  std::string try_read(const data::Args& args, bool woken) {
    data::Transaction transaction(*this);
    data::Writer out;
    data::Call call{.transaction = transaction, .database = 0, .args = args, .out = out, .woken = woken};
    data::run(**data::look_up(args), call);
    commit(transaction);
    block = call.block;
    return out.bytes;
  }

  std::optional<data::Block> block;
};

}  // namespace

TEST_CASE("A command on a stream with 50,000 pending entries touches a few pages") {
  StreamStore store;
  for (int i = 0; i < 50'010; ++i) store.run("XADD s * field value");
  store.run("XGROUP CREATE s g 0");
  store.run("XREADGROUP GROUP g ann COUNT 50000 STREAMS s >");
  REQUIRE(store.run("XPENDING s g").starts_with("*4\r\n:50000\r\n"));
  // clang-format off
  for (const char* line : {
      "XADD s * f v", "XADD s MAXLEN 50005 * f v", "XRANGE s 1000000-25000 + COUNT 5", "XREVRANGE s + - COUNT 5",
      "XREAD COUNT 5 STREAMS s 1000000-25000", "XDEL s 1000000-30000", "XTRIM s MINID 1000000-20",
      "XREADGROUP GROUP g bob COUNT 2 STREAMS s >", "XREADGROUP GROUP g bob STREAMS s 0", "XACK s g 1000000-25000",
      "XPENDING s g", "XPENDING s g - + 5 bob", "XCLAIM s g bob 0 1000000-100", "XAUTOCLAIM s g bob 0 1000000-900 COUNT 2",
      "XINFO GROUPS s", "XINFO CONSUMERS s g", "XINFO STREAM s FULL", "XGROUP DELCONSUMER s g bob", "DEL s"}) {
    // clang-format on
    CAPTURE(line);
    store.pages_read = store.pages_written = 0;
    CHECK_FALSE(store.run(line).starts_with('-'));
    CHECK(store.pages_read <= 25);
    CHECK(store.pages_written <= 20);
  }
}

TEST_CASE("A capped stream whose entries are acknowledged uses the same pages again") {
  const std::string cap = GENERATE("MAXLEN 1000", "MAXLEN ~ 1000", "MAXLEN ~ 1000 LIMIT 5");
  StreamStore store;
  store.run("XGROUP CREATE s g 0 MKSTREAM");
  data::PageId early = 0;
  for (int i = 1; i <= 20'000; ++i) {
    store.run("XADD s " + cap + ' ' + std::to_string(i) + " job " + std::string(i % 10 == 0 ? 500 : 20, 'x'));
    store.run("XREADGROUP GROUP g ann STREAMS s >");
    if (i > 200) REQUIRE(store.run("XACK s g " + std::to_string(i - 200)) == ":1\r\n");
    if (i == 3000) early = store.head().pages;
  }
  CHECK(early > 100);
  CHECK(store.head().pages < early * 3 / 2);
}

TEST_CASE("Trimming with ~ removes whole hundreds, never too many, and no more than the limit") {
  StreamStore store;
  for (int i = 1; i <= 12'000; ++i) store.run("XADD s " + std::to_string(i) + " f v");
  CHECK(store.run("XTRIM s MAXLEN ~ 11901") == ":0\r\n");
  CHECK(store.run("XTRIM s MINID ~ 250") == ":200\r\n");
  CHECK(store.run("XTRIM s MAXLEN ~ 0 LIMIT 150") == ":100\r\n");
  CHECK(store.run("XTRIM s MAXLEN ~ 0") == ":10000\r\n");
  CHECK(store.run("XTRIM s MAXLEN ~ 0 LIMIT 7") == ":7\r\n");
  CHECK(store.run("XTRIM s MAXLEN ~ 0 LIMIT 0") == ":1693\r\n");
  CHECK(store.run("TYPE s") == "+stream\r\n");
}

TEST_CASE("Ids rise and idle times stay positive when the clock goes back") {
  StreamStore store;
  store.run("XGROUP CREATE s g 0 MKSTREAM");
  CHECK(store.run("XADD s * f v") == "$9\r\n1000000-0\r\n");
  store.run("XREADGROUP GROUP g ann STREAMS s >");
  store.time -= std::chrono::seconds(5);
  CHECK(store.run("XADD s * f v") == "$9\r\n1000000-1\r\n");
  CHECK(store.run("XPENDING s g - + 1").ends_with("ann\r\n:0\r\n:1\r\n"));
  store.time += std::chrono::seconds(7);
  CHECK(store.run("XCLAIM s g bob 2001 1000000-0 JUSTID") == "*0\r\n");
  CHECK(store.run("XCLAIM s g bob 2000 1000000-0 JUSTID") == "*1\r\n$9\r\n1000000-0\r\n");
}

TEST_CASE("A blocked XREAD waits behind the ids that $ stood for, whatever its key becomes") {
  StreamStore store;
  store.run("XADD s 5-5 f v");
  CHECK(store.try_read(words_of("XREAD BLOCK 250 STREAMS s absent $ $"), false) == "*-1\r\n");
  const data::Block first = store.block.value();
  CHECK(first.timeout == std::chrono::milliseconds(250));
  CHECK(first.retry == words_of("XREAD BLOCK 250 STREAMS s absent 5-5 0-0"));
  store.run("SET absent text");
  CHECK(store.try_read(first.retry, true) == "*-1\r\n");
  CHECK(store.block);
  store.run("XADD s 6-0 f v");
  CHECK_THAT(store.try_read(first.retry, true), Catch::Matchers::Contains("6-0"));
  CHECK_FALSE(store.block);
}

TEST_CASE("An XREADGROUP that is woken in vain changes nothing, and ends when its group or its key goes") {
  StreamStore store;
  store.run("XGROUP CREATE s g $ MKSTREAM");
  store.run("XGROUP CREATECONSUMER s g ann");
  const data::Args read = words_of("XREADGROUP GROUP g ann BLOCK 0 STREAMS s >");
  const Revision before = store.head().revision;
  CHECK(store.try_read(read, false) == "*-1\r\n");
  store.run("XREADGROUP GROUP g ann STREAMS s 0");
  store.time += std::chrono::seconds(1);
  CHECK(store.try_read(read, true) == "*-1\r\n");
  CHECK(store.block);
  CHECK(store.head().revision == before);
  store.run("XGROUP DESTROY s g");
  CHECK(store.try_read(read, true).starts_with("-NOGROUP the consumer group this client was blocked on"));
  store.run("SET s text");
  CHECK(store.try_read(read, true).starts_with("-UNBLOCKED"));
}

TEST_CASE("The keys of a read follow STREAMS, even if a group has that name") {
  const data::Args read = words_of("XREADGROUP COUNT 1 NOACK GROUP streams streams STREAMS a b > >");
  CHECK(data::data_table().find("xreadgroup")->key_indexes(read) == std::vector<std::size_t>{8, 9});
}

}  // namespace ringkv::test
