#include "common/rdb/payload.hpp"
#include "tests/data/memory_store.hpp"
#include "tests/support/catch.hpp"

namespace ringkv::test {
namespace {

using namespace std::string_literals;

const std::string kBadFormat = "-ERR Bad data format\r\n";

std::string dumped(MemoryStore& store, const std::string& key) {
  const std::string reply = store.call({"dump", key});
  const std::size_t start = reply.find('\n') + 1;
  return reply.substr(start, reply.size() - start - 2);
}

std::string restore(MemoryStore& store, const std::string& body) {
  return store.call({"restore", "k", "0", rdb::seal_payload(body), "replace"});
}

// A string of the format, of under 64 bytes.
std::string sized(const std::string& bytes) { return static_cast<char>(bytes.size()) + bytes; }

std::string ziplist(const std::vector<std::string>& elements) {
  std::string body;
  char previous = 0;
  for (const std::string& element : elements) {
    body += std::exchange(previous, static_cast<char>(element.size() + 1)) + element;
  }
  const auto size = static_cast<char>(body.size() + 11);
  return sized(std::string{size, 0, 0, 0, static_cast<char>(size - 1 - previous), 0, 0, 0,
                           static_cast<char>(elements.size()), 0} +
               body + '\xff');
}

// No server that is still built writes these. Each body comes with commands that make the same value.
std::vector<std::pair<std::string, std::vector<std::string>>> old_encodings() {
  const std::string id = std::string(7, '\0') + '\5' + std::string(8, '\0');
  const std::string block =
      "\x1d\0\0\0\x0a\0\1\1\0\1\1\1\x81"
      "f\2\0\1\2\1\0\1\0\1\x81v\2\4\1\xff"s;
  return {
      {"\x09" + sized("\2\1a\2\1xy?\1b\0\0\xff"s), {}},
      {"\x0a" + ziplist({"\2ab", "\xf1", "\xfd", "\xfe\xff", "\xc0\0\x80"s, "\xf0\0\0\x80"s, "\xd0\1\0\0\1"s,
                         "\xe0\0\0\0\0\1\0\0\0"s, "\x40\1c"}),
       {"rpush want ab 0 12 -1 -32768 -8388608 16777217 4294967296 c"}},
      {"\x0e\2" + ziplist({"\1a"}) + ziplist({"\1b", "\xf2"}), {"rpush want a b 1"}},
      {"\x0d" + ziplist({"\1f", "\xf8"}), {"hset want f 7"}},
      {"\x0c" + ziplist({"\1m",
                         "\3"
                         "1.5",
                         "\1n", "\xf3"}),
       {"zadd want 1.5 m 2 n"}},
      {"\3\3\1a\xff\1b\4"
       "0.25\1c\xfe",
       {"zadd want -inf a 0.25 b inf c"}},
      {"\x16\2\x80\1\0\0\0\1a\1x\0\1b\1y"s, {"hset want a x b y", "hpexpireat want 16777216 fields 1 a"}},
      {"\x0f\1" + sized(id) + sized(block) + "\1\5\0\1\1g\5\0\0\0"s,
       {"xadd want 5-0 f v", "xgroup create want g 5-0 entriesread 1"}},
  };
}

TEST_CASE("RESTORE reads the encodings of Redis 2.6 to 6.2") {
  for (const auto& [body, commands] : old_encodings()) {
    CAPTURE(commands);
    MemoryStore store;
    for (const std::string& command : commands) store.call(words_of(command));
    if (commands.empty()) store.call({"hset", "want", "a", "xy", "b", ""});
    REQUIRE(restore(store, body) == "+OK\r\n");
    CHECK(dumped(store, "k") == dumped(store, "want"));
  }
}

TEST_CASE("RESTORE of a payload that is cut short or altered changes nothing, or makes a key that works") {
  MemoryStore store;
  for (const char* command :
       {"xadd s 1-1 a 1", "xadd s 2-0 b 2 c 3", "xgroup create s g 0", "xreadgroup group g c streams s >"}) {
    store.call(words_of(command));
  }
  const std::string stream = dumped(store, "s");
  std::vector<std::string> bodies{std::string(rdb::open_payload(stream).value().body), "\0\xc3\5\x0b\0a\xe0\1\0"s};
  for (const auto& [body, commands] : old_encodings()) bodies.push_back(body);
  for (const std::string& body : bodies) {
    REQUIRE(restore(store, body) == "+OK\r\n");
    for (std::size_t at = 0; at < body.size(); ++at) {
      store.call({"set", "k", "before"});
      REQUIRE(restore(store, body.substr(0, at)) == kBadFormat);
      for (const int bits : {0x01, 0x40, 0x80, 0xff}) {
        REQUIRE(store.call({"get", "k"}) == "$6\r\nbefore\r\n");
        if (restore(store, std::string(body).replace(at, 1, 1, static_cast<char>(body[at] ^ bits))) != "+OK\r\n")
          continue;
        if (store.call({"exists", "k"}) == ":1\r\n")
          REQUIRE(store.call({"restore", "k", "0", dumped(store, "k"), "replace"}) == "+OK\r\n");
        store.call({"set", "k", "before"});
      }
    }
  }
}

TEST_CASE("RESTORE refuses lengths that the payload cannot hold, repeats and empty collections") {
  MemoryStore store;
  const std::string huge = "\x81\x7f\xff\xff\xff\xff\xff\xff\xff";
  for (const std::string& body : {'\0' + huge, "\1" + huge, "\0\xc3\1"s + huge + 'x', "\0\xc3\1\x80\3\0\0\0x"s,
                                  "\2\2\1a\1a"s, "\4\2\1a\1x\1a\1y"s, "\3\2\1a\xfe\1a\xff"s, "\3\1\1a\xfd"s, "\1\0"s,
                                  "\7" + huge, "\x18\1\1\1\1\1\1\1\1\1\x81\xfe\xfe\xff\xfe\xfe\xfe\xfe\xff\1a\1x"s}) {
    CHECK(restore(store, body) == kBadFormat);
  }
  CHECK(store.call({"exists", "k"}) == ":0\r\n");
}

TEST_CASE("RESTORE of an absent key with a deadline that has passed is no change that a WATCH would see") {
  MemoryStore store;
  CHECK(store.call({"restore", "k", "1", rdb::seal_payload('\0' + sized("v")), "absttl"}) == "+OK\r\n");
  CHECK(store.read_head(0, "k").revision == 0);
}

TEST_CASE("RESTORE checks its options, the key and the payload in Redis's order") {
  MemoryStore store;
  store.call({"set", "k", "10"});
  const std::string payload = dumped(store, "k");
  const auto with = [&](const std::string& time, const std::string& options) {
    data::Args args{"restore", "k", time, payload};
    for (const std::string& word : words_of(options)) args.push_back(word);
    return store.call(args);
  };
  CHECK(with("x", "freq 256") == "-ERR Invalid FREQ value, must be >= 0 and <= 255\r\n");
  CHECK(with("x", "idletime -1") == "-ERR Invalid IDLETIME value, must be >= 0\r\n");
  CHECK(with("x", "idletime 1 freq 1") == "-ERR syntax error\r\n");
  CHECK(with("x", "absttl") == "-BUSYKEY Target key name already exists.\r\n");
  CHECK(with("-1", "replace") == "-ERR Invalid TTL value, must be >= 0\r\n");
  CHECK(store.call({"restore", "n", "0", '\1' + payload.substr(1)}) ==
        "-ERR DUMP payload version or checksum are wrong\r\n");
  CHECK(with("5000", "replace idletime 9") == "+OK\r\n");
  CHECK(store.call({"pttl", "k"}) == ":5000\r\n");
  CHECK(with("5000", "replace absttl") == "+OK\r\n");
  CHECK(store.call({"dump", "k"}) == "$-1\r\n");
}

}  // namespace
}  // namespace ringkv::test
