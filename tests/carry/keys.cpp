#include "tests/carry/keys.hpp"

#include <fmt/format.h>

namespace ringkv::test {
namespace {

void must_call(RedisClient& redis, const Words& command) {
  const RedisReply reply = redis.call(command);
  if (reply.type == '-') FAIL(command[0] << ": " << reply.text);
}

void add_streams(RedisClient& redis) {
  std::vector<Words> entries;
  for (int i = 1; i <= 2500; ++i)
    entries.push_back({"XADD", "busy", fmt::format("{}-{}", i, i % 3), "n", std::to_string(i)});
  redis.pipeline(entries);
  for (const Words& command : std::vector<Words>{
           {"XGROUP", "CREATE", "busy", "workers", "0"},
           {"XGROUP", "CREATE", "busy", "\xff late", "$"},
           {"XREADGROUP", "GROUP", "workers", "ann", "COUNT", "1500", "STREAMS", "busy", ">"},
           {"XREADGROUP", "GROUP", "workers", "bob", "COUNT", "20", "STREAMS", "busy", ">"},
           {"XGROUP", "CREATECONSUMER", "busy", "workers", "idle"},
           {"XACK", "busy", "workers", "30-0"},
           {"XCLAIM", "busy", "workers", "bob", "0", "33-0", "IDLE", "500000", "RETRYCOUNT", "7"},
           {"XDEL", "busy", "36-0", "2500-1"},
           {"XTRIM", "busy", "MINID", "10"},
           {"PEXPIRE", "busy", "7200000"},
           {"XADD", "plain", "1-1", "a", "1", "a", "2"},
           {"XADD", "plain", "18446744073709551615-18446744073709551615", "", ""},
           {"XADD", "emptied", "MAXLEN", "0", "5-5", "a", "b"},
           {"XGROUP", "CREATE", "unused", "g", "$", "MKSTREAM"},
       }) {
    must_call(redis, command);
  }
}

std::string describe_unordered(const RedisReply& reply, std::size_t words) {
  Words elements((reply.items.size() + words - 1) / words);
  for (std::size_t i = 0; i < reply.items.size(); ++i) elements[i / words] += reply.items[i].show();
  return fmt::format("{}", fmt::join(sorted(std::move(elements)), " "));
}

// These two describe a key as Redis 7.0 and release 2 do, since those are among the sources.
std::string describe_scores(RedisReply reply) {
  for (std::size_t i = 1; i < reply.items.size(); i += 2) {
    reply.items[i].text = fmt::format("{:.17g}", std::strtod(reply.items[i].text.c_str(), nullptr));
  }
  return reply.show();
}

RedisReply without_active_times(RedisReply reply) {
  const auto name = std::ranges::find(reply.items, "active-time", &RedisReply::text);
  if (name != reply.items.end()) reply.items.erase(name, name + 2);
  for (RedisReply& item : reply.items) item = without_active_times(std::move(item));
  return reply;
}

std::string describe_value(RedisClient& redis, const std::string& type, const std::string& key) {
  if (type == "string") return redis.ask({"GET", key});
  if (type == "list") return redis.ask({"LRANGE", key, "0", "-1"});
  if (type == "hash") return describe_unordered(redis.call({"HGETALL", key}), 2);
  if (type == "set") return describe_unordered(redis.call({"SMEMBERS", key}), 1);
  if (type == "zset") return describe_scores(redis.call({"ZRANGE", key, "0", "-1", "WITHSCORES"}));
  const RedisReply stream = without_active_times(redis.call({"XINFO", "STREAM", key, "FULL", "COUNT", "0"}));
  std::string text;
  for (const char* name :
       {"length", "last-generated-id", "max-deleted-entry-id", "entries-added", "groups", "entries"}) {
    text += stream.field(name).show();
  }
  return text;
}

}  // namespace

void add_numbered(RedisClient& redis, const Words& command, std::size_t count, std::size_t words,
                  const std::string& prefix) {
  for (std::size_t next = 0; next < count;) {
    Words batch = command;
    for (const std::size_t end = std::min(count, next + 1000); next < end; ++next)
      batch.insert(batch.end(), words, prefix + std::to_string(next));
    must_call(redis, batch);
  }
}

std::size_t fill_with_every_type(const std::string& address) {
  const std::string bytes("\xff\0\r\n", 4);
  RedisClient redis(address);
  for (const char* database : {"1", "15", "0"}) {
    for (const Words& command : std::vector<Words>{
             {"SELECT", database},
             {"SET", "string", database, "PX", "3600000"},
             {"SET", bytes, bytes},
             {"HSET", "hash", "", "", bytes, bytes, "database", database},
             {"RPUSH", "list", "b", "a", "b", "", bytes},
             {"SADD", "set", "1", "two", bytes},
             {"ZADD", "zset", "-inf", "low", "0.1", bytes, "1e300", "far", "inf", "high"},
             {"PEXPIRE", "list", "3600000"},
         }) {
      must_call(redis, command);
    }
  }
  must_call(redis, {"SETBIT", "bitmap", "100000", "1"});
  must_call(redis, {"GEOADD", "places", "13.361389", "38.115556", "Palermo"});
  add_numbered(redis, {"PFADD", "visitors"}, 5000);
  add_numbered(redis, {"HSET", "large hash"}, 3000, 2);
  add_numbered(redis, {"RPUSH", "large list"}, 3000);
  add_numbered(redis, {"SADD", "large set"}, 3000, 1, bytes);
  add_numbered(redis, {"ZADD", "large zset"}, 3000, 2);
  must_call(redis, {"PEXPIRE", "large hash", "3600000"});
  std::vector<Words> small;
  for (int i = 0; i < 1000; ++i) small.push_back({"HSET", fmt::format("user:{}", i), "n", std::to_string(i)});
  redis.pipeline(small);
  add_streams(redis);
  return (3 * 6) + 7 + 1000 + 4;
}

Pairs describe_keys(const std::string& address) {
  RedisClient redis(address);
  Pairs keys;
  for (const char* database : {"0", "1", "2", "15"}) {
    must_call(redis, {"SELECT", database});
    for (const std::string& key : redis.scan({"COUNT", "1000"})) {
      const std::string type = redis.call({"TYPE", key}).text;
      keys[fmt::format("{}/{}", database, key)] =
          type + redis.ask({"PEXPIRETIME", key}) + describe_value(redis, type, key);
    }
  }
  return keys;
}

void check_same_keys(const Pairs& found, const Pairs& expected) {
  for (const auto& [key, value] : found) {
    if (!expected.contains(key)) FAIL("the key " << key << " should not be there");
  }
  CHECK(found.size() == expected.size());
  for (const auto& [key, wanted] : expected) {
    if (!found.contains(key)) FAIL("the key " << key << " is missing");
    const std::string& value = found.at(key);
    const auto same = static_cast<std::size_t>(std::ranges::mismatch(value, wanted).in1 - value.begin());
    const std::size_t from = same - std::min<std::size_t>(same, 100);
    if (value != wanted)
      FAIL("the key " << key << " has\n" << value.substr(from, 200) << "\nin place of\n" << wanted.substr(from, 200));
  }
}

HeldPipe::HeldPipe(const Cluster& cluster, const Words& arguments)
    : process_(Words{"bash", "-o", "pipefail", "-c",
                     R"("$@" | { dd bs=1 count=1 status=none; until [ -e "$0" ]; do sleep 0.05; done; cat; })",
                     dir_.path() / "go"} +
               cluster.kvctl_command(arguments)) {
  REQUIRE(eventually([&] { return !process_.out().empty(); }));
}

Output HeldPipe::finish() {
  dir_.write("go", "");
  return process_.wait();
}

}  // namespace ringkv::test
