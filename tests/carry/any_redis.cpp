#include "tests/carry/any_redis.hpp"

#include <fmt/format.h>

#include "tests/support/servers.hpp"

namespace ringkv::test {
namespace {

std::vector<RedisReply> replies_to(RedisClient& redis, const std::vector<Words>& commands) {
  std::string bytes;
  for (const Words& command : commands) bytes += encode(command);
  redis.send(bytes);
  std::vector<RedisReply> replies;
  while (replies.size() < commands.size()) replies.push_back(redis.read());
  return replies;
}

Words command_to_read(const std::string& type, const std::string& key) {
  if (type == "list") return {"LRANGE", key, "0", "-1"};
  if (type == "hash") return {"HGETALL", key};
  if (type == "set") return {"SMEMBERS", key};
  if (type == "zset") return {"ZRANGE", key, "0", "-1", "WITHSCORES"};
  return type == "stream" ? Words{"XINFO", "STREAM", key, "FULL", "COUNT", "0"} : Words{"GET", key};
}

std::string describe_stream(const RedisReply& stream) {
  std::string text;
  for (const char* name : {"last-generated-id", "max-deleted-entry-id", "entries-added", "entries"}) {
    text += stream.field(name).show();
  }
  for (const RedisReply& group : stream.field("groups").items) {
    for (const char* name : {"name", "last-delivered-id", "pending"}) text += group.field(name).show();
    for (const RedisReply& consumer : group.field("consumers").items) text += consumer.field("name").show();
  }
  return text;
}

std::string describe_value(const std::string& type, const RedisReply& value) {
  if (type == "stream" && value.type != '-') return describe_stream(value);
  if (type != "hash" && type != "set" && type != "zset") return value.show();
  Words elements;
  for (std::size_t i = 0; i < value.items.size(); i += type == "set" ? 1 : 2) {
    elements.push_back(value.items[i].show());
    if (type == "hash") elements.back() += value.items[i + 1].show();
    if (type == "zset") elements.back() += fmt::format(" {}", std::stod(value.items[i + 1].text));
  }
  return fmt::format("{}", fmt::join(sorted(std::move(elements)), " "));
}

// Redis 7.0 answers with an error, which has no items.
Words command_for_deadlines(const std::string& key, const RedisReply& hash) {
  Words fields;
  for (std::size_t i = 0; i < hash.items.size(); i += 2) fields.push_back(hash.items[i].text);
  return Words{"HPEXPIRETIME", key, "FIELDS", std::to_string(fields.size())} + sorted(fields);
}

void describe_some(RedisClient& redis, const std::string& prefix, const Words& names, Pairs& keys) {
  std::vector<Words> commands;
  for (const std::string& key : names) commands.insert(commands.end(), {{"TYPE", key}, {"PEXPIRETIME", key}});
  const std::vector<RedisReply> heads = replies_to(redis, std::exchange(commands, {}));
  for (std::size_t i = 0; i < names.size(); ++i) commands.push_back(command_to_read(heads[2 * i].text, names[i]));
  const std::vector<RedisReply> values = replies_to(redis, std::exchange(commands, {}));
  for (std::size_t i = 0; i < names.size(); ++i) {
    const std::string& type = heads[2 * i].text;
    keys[prefix + names[i]] = type + heads[2 * i + 1].show() + describe_value(type, values[i]);
    if (type == "hash") commands.push_back(command_for_deadlines(names[i], values[i]));
  }
  const std::vector<RedisReply> deadlines = replies_to(redis, commands);
  for (std::size_t i = 0; i < commands.size(); ++i) {
    const bool has_any = std::ranges::any_of(deadlines[i].items, [](const RedisReply& at) { return at.text != "-1"; });
    if (has_any) keys[prefix + commands[i][1]] += deadlines[i].show();
  }
}

}  // namespace

Words newer_servers() {
  Words programs;
  for (const auto& [name, version] : std::vector<std::pair<std::string, std::string>>{
           {"redis-server", "7.4"}, {"redis-server", "8.8"}, {"valkey-server", "9.1"}}) {
    const std::optional<std::string> found = find_server(name, version);
    if (found) programs.push_back(*found);
    if (!found) note_skipped(fmt::format("there is no {} {}", name, version));
  }
  return programs;
}

Pairs describe_portably(const std::string& address) {
  constexpr std::ptrdiff_t kAtOnce = 500;
  RedisClient redis(address);
  Pairs keys;
  for (const std::string database : {"0", "1", "2", "15"}) {
    if (redis.call({"SELECT", database}).type == '-') continue;
    const Words names = redis.scan({"COUNT", "1000"});
    for (auto first = names.begin(); first != names.end();) {
      const auto end = first + std::min(kAtOnce, names.end() - first);
      describe_some(redis, database + '/', {std::exchange(first, end), end}, keys);
    }
  }
  const RedisReply libraries = redis.call({"FUNCTION", "LIST", "WITHCODE"});
  for (const RedisReply& library : libraries.items) {
    keys["library " + library.field("library_name").text] = library.field("library_code").text;
  }
  return keys;
}

void run_all(RedisClient& redis, const std::vector<Words>& commands) {
  const std::vector<RedisReply> replies = replies_to(redis, commands);
  for (std::size_t i = 0; i < commands.size(); ++i) {
    if (replies[i].type == '-') FAIL(commands[i][0] << ": " << replies[i].text);
  }
}

}  // namespace ringkv::test
