#include "tests/redis/history_replay.hpp"

#include <set>

#include "node/data/numbers.hpp"
#include "ringkv/operation.hpp"

namespace ringkv::test {
namespace {

Words texts_of(const RedisReply& list) {
  Words texts;
  for (const RedisReply& item : list.items) texts.push_back(item.text);
  return texts;
}

std::string describe_hash(RedisClient& redis, const std::string& key, bool with_deadlines) {
  const Words names = sorted(texts_of(redis.call({"HKEYS", key})));
  std::string text = encode(names) + redis.ask(Words{"HMGET", key} + names);
  if (with_deadlines) text += redis.ask(Words{"HPEXPIRETIME", key, "FIELDS", std::to_string(names.size())} + names);
  return text;
}

std::string describe_sorted_set(RedisClient& redis, const std::string& key) {
  Words words = texts_of(redis.call({"ZRANGE", key, "0", "-1", "WITHSCORES"}));
  for (std::size_t i = 1; i < words.size(); i += 2)
    words[i] = data::format_double(data::parse_double(words[i]).value() + 0.0);
  return encode(words);
}

// No command can say when a consumer was last seen.
std::string describe_stream(RedisClient& redis, const std::string& key) {
  const RedisReply stream = redis.call({"XINFO", "STREAM", key, "FULL", "COUNT", "0"});
  std::string text;
  for (const char* name : {"last-generated-id", "max-deleted-entry-id", "entries-added", "entries"})
    text += stream.field(name).show();
  for (const RedisReply& group : stream.field("groups").items) {
    for (const char* name : {"name", "last-delivered-id", "entries-read", "pending"}) text += group.field(name).show();
    for (const RedisReply& consumer : group.field("consumers").items) text += consumer.field("name").show();
  }
  return text;
}

std::string describe(RedisClient& redis, const std::string& key, bool with_field_deadlines) {
  const std::string type = redis.call({"TYPE", key}).text, heading = type + redis.ask({"PEXPIRETIME", key});
  if (type == "string") return heading + redis.ask({"GET", key});
  if (type == "list") return heading + redis.ask({"LRANGE", key, "0", "-1"});
  if (type == "set") return heading + encode(sorted(texts_of(redis.call({"SMEMBERS", key}))));
  if (type == "hash") return heading + describe_hash(redis, key, with_field_deadlines);
  if (type == "zset") return heading + describe_sorted_set(redis, key);
  return type == "stream" ? heading + describe_stream(redis, key) : heading;
}

Words describe_functions(RedisClient& redis) {
  Words codes;
  for (const RedisReply& library : redis.call({"FUNCTION", "LIST", "WITHCODE"}).items)
    codes.push_back(library.field("library_code").text);
  return sorted(codes);
}

}  // namespace

HistoryReplay::HistoryReplay(const std::string& address, const std::string& version)
    : follower_(version), ours_(address), theirs_(follower_.address()) {
  ours_.call({"CHANGES"});
}

std::optional<std::string> HistoryReplay::difference() {
  std::set<std::pair<std::string, std::string>> changed;
  bool has_functions = false;
  std::string replayed;
  for (const RedisReply& each : ours_.call({"CHANGES"}).items) {
    const bool is_key = std::cmp_less(each.items.at(0).number(), kDatabases);
    has_functions |= !is_key;
    if (is_key) changed.emplace(each.items[0].text, each.items[1].text);
    if (is_key) theirs_.call({"SELECT", each.items[0].text});
    for (const RedisReply& command : std::span(each.items).subspan(2)) {
      ++replayed_;
      replayed += command.show().substr(0, 200) + ' ';
      if (const RedisReply reply = theirs_.call(texts_of(command)); reply.type == '-') return replayed + reply.text;
    }
  }
  if (has_functions && describe_functions(ours_) != describe_functions(theirs_))
    return replayed + "left other functions";
  for (const auto& [database, key] : changed) {
    ours_.call({"SELECT", database});
    theirs_.call({"SELECT", database});
    const bool with_field_deadlines = follower_.is_at_least(7, 4);
    const std::string ours = describe(ours_, key, with_field_deadlines);
    const std::string theirs = describe(theirs_, key, with_field_deadlines);
    if (ours == theirs) continue;
    const auto alike = static_cast<std::size_t>(std::ranges::mismatch(ours, theirs).in1 - ours.begin());
    const std::size_t from = alike - std::min<std::size_t>(alike, 100);
    return replayed + "left " + key + " as " + theirs.substr(from, 300) + " in place of " + ours.substr(from, 300);
  }
  return std::nullopt;
}

}  // namespace ringkv::test
