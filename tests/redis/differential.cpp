#include "tests/redis/differential.hpp"

#include <algorithm>
#include <cstdlib>

#include "node/data/command.hpp"

namespace ringkv::test {
namespace {

constexpr std::size_t kRecentCommands = 12, kShownBytes = 300;

// Rows that cannot be compared.
const std::set<std::string_view> kUnlikeRedis = {
    "delifeq",                         // It is Valkey's.
    "script|kill", "function|kill",    // They succeed only while a script runs.
    "object|freq", "object|idletime",  // One needs an LFU policy, and the other goes by the clock.
    "randomkey",   "scan",             // They go by the order of the ring.
};

std::int64_t chosen_or_one(const char* variable) {
  const char* chosen = std::getenv(variable);
  return chosen != nullptr ? std::stoll(chosen) : 1;
}

std::int64_t chosen_seed() { return chosen_or_one("RINGKV_REDIS_SEED"); }
std::int64_t chosen_scale() { return chosen_or_one("RINGKV_REDIS_SCALE"); }

std::string printable(std::string text) {
  std::ranges::replace_if(text, [](char c) { return c < ' ' || c > '~'; }, '.');
  return text;
}

std::string one_line(const Words& command) {
  std::string line;
  for (const std::string& word : command) {
    line += '"' + (word.size() > 30 ? word.substr(0, 8) + "..." + word.substr(word.size() - 8) : word) + "\" ";
  }
  return printable(line.substr(0, kShownBytes));
}

// Redis keeps the sign of a zero score only in a large sorted set.
RedisReply without_negative_zeros(RedisReply reply) {
  if (reply.text == "-0") reply.text = "0";
  for (RedisReply& item : reply.items) item = without_negative_zeros(std::move(item));
  return reply;
}

// Long ones are shown from just before where they differ.
std::string contrast(const std::string& ours, const std::string& theirs) {
  const std::size_t alike = std::ranges::mismatch(ours, theirs).in1 - ours.begin();
  const std::size_t from = alike - std::min(alike, kShownBytes / 2);
  return "got   " + printable(ours.substr(from, kShownBytes)) + "\nRedis " +
         printable(theirs.substr(from, kShownBytes));
}

Words sorted_groups(const RedisReply& reply, std::size_t group) {
  Words groups((reply.items.size() + group - 1) / group);
  for (std::size_t i = 0; i < reply.items.size(); ++i) groups[i / group] += reply.items[i].show() + ' ';
  return sorted(std::move(groups));
}

}  // namespace

Agreement in_any_order(std::size_t group) {
  return [group](const Words& /*command*/, const RedisReply& ours, const RedisReply& theirs) {
    return ours.type == theirs.type && ours.text == theirs.text &&
           sorted_groups(ours, group) == sorted_groups(theirs, group);
  };
}

bool same_shape(const Words& command, const RedisReply& ours, const RedisReply& theirs) {
  const auto alike = [&](const RedisReply& a, const RedisReply& b) { return same_shape(command, a, b); };
  return ours.type == theirs.type && (ours.text == "nil") == (theirs.text == "nil") &&
         std::ranges::equal(ours.items, theirs.items, alike);
}

Differential::Differential(const std::string& address, const std::string& protocol, std::vector<Family> families)
    : title_("RESP" + protocol + ", seed " + std::to_string(chosen_seed())),
      ours_(address),
      theirs_(real_.port.address()),
      generator_(std::move(families), chosen_seed() * 10 + std::stoull(protocol)) {
  for (const Family& family : generator_.families()) {
    agreements_.insert(family.agreements.begin(), family.agreements.end());
  }
  REQUIRE(ours_.call({"HELLO", protocol}).type == theirs_.call({"HELLO", protocol}).type);
}

bool Differential::agree(const Words& command, const RedisReply& ours, const RedisReply& theirs) const {
  if (ours.show() == theirs.show()) return true;
  const auto looser = agreements_.find(data::upper_case(command[0]));
  return looser != agreements_.end() && ours.type != '-' && theirs.type != '-' && looser->second(command, ours, theirs);
}

void Differential::compare(const Words& command, const RedisReply& ours, const RedisReply& theirs) {
  if (data::spells(command[0], "exec") && !theirs.items.empty() && ours.type == theirs.type &&
      ours.items.size() == theirs.items.size()) {
    for (std::size_t i = 0; i < theirs.items.size(); ++i) compare(queued_.at(i), ours.items[i], theirs.items[i]);
    return;
  }
  const bool has_scores = data::upper_case(command[0]).find('Z') < 2 || command[0].starts_with("EVAL");
  if (!agree(command, ours, theirs) &&
      !(has_scores && agree(command, without_negative_zeros(ours), without_negative_zeros(theirs)))) {
    std::string history;
    for (const Words& earlier : recent_) history += one_line(earlier) + '\n';
    FAIL(history << title_ << ", command " << sent_ << ": " << one_line(command) << '\n'
                 << contrast(ours.show(), theirs.show()));
  }
  if (theirs.type == '-') {
    ++errors_;
  } else if (theirs.type == '+' && theirs.text == "QUEUED") {
    queued_.push_back(command);
  } else if (data::spells(command[0], "multi")) {
    queued_.clear();
  } else if (const auto row = data::look_up(command)) {
    succeeded_.insert((*row)->name);
  }
}

RedisReply Differential::exchange(const std::vector<Words>& batch) {
  std::string bytes;
  for (const Words& command : batch) bytes += encode(command);
  ours_.send(bytes);
  theirs_.send(bytes);
  RedisReply theirs;
  for (const Words& command : batch) {
    ++sent_;
    recent_.push_back(command);
    if (recent_.size() > kRecentCommands) recent_.pop_front();
    theirs = theirs_.read();
    compare(command, ours_.read(), theirs);
  }
  return theirs;
}

void Differential::run_mixed(std::size_t commands) {
  commands *= chosen_scale();
  exchange(generator_.expand("FLUSHALL ; MSET a 1 b 2 ; DBSIZE ; KEYS a* ; FLUSHDB ; DBSIZE"));
  for (std::size_t round = 0; sent_ < commands; ++round) {
    // Commands that arrive together take another path than one that comes alone.
    std::vector<Words> batch;
    while (batch.size() < (round % 10 == 0 ? 400 : 1)) {
      for (Words& command : generator_.next()) batch.push_back(std::move(command));
    }
    exchange(batch);
  }
  CHECK(errors_ > sent_ / 20);
  CHECK(errors_ < sent_ / 2);
  Words never_compared;
  for (const data::Command* row : data::data_table().listed()) {
    const bool wanted = !row->has(data::Command::kParent) && !kUnlikeRedis.contains(row->name);
    if (wanted && !succeeded_.contains(row->name)) never_compared.emplace_back(row->name);
  }
  CHECK(never_compared == Words{});
}

void Differential::resize(const Family& family, std::int64_t elements) {
  const auto size_after = [&](const std::string& pattern) {
    return exchange(generator_.expand(pattern + ';' + family.depth.size, "deep")).number();
  };
  std::int64_t size = size_after("PING");
  const bool growing = size < elements;
  while (growing ? size < elements : size > elements) {
    size = size_after(generator_.pick(growing ? family.depth.grow : family.depth.shrink));
  }
  exchange(generator_.expand(family.dump, "deep"));
}

// On copies, since many a command leaves little of a collection.
void Differential::exercise(const Family& family) {
  constexpr std::size_t kCommandsOnACopy = 25;
  for (std::size_t done = 0; done < 2 * family.commands.size(); done += kCommandsOnACopy) {
    exchange(generator_.expand("COPY deep <key> REPLACE", family.keys.front()));
    exchange(generator_.expand("COPY deep <key> REPLACE", generator_.pick(family.keys)));
    for (std::size_t i = 0; i < kCommandsOnACopy; ++i) exchange(generator_.next(family));
    for (const std::string& key : family.keys) exchange(generator_.expand(family.dump, key));
  }
}

void Differential::run_deep(std::int64_t elements) {
  elements *= chosen_scale();
  for (const Family& family : generator_.families()) {
    if (family.depth.size.empty()) continue;
    INFO(family.name);
    for (const std::int64_t size : {elements / 100, elements / 10, elements, elements / 10, elements / 100}) {
      resize(family, size);
      exercise(family);
    }
    resize(family, 0);
    exchange(generator_.expand("EXISTS deep ; FLUSHALL"));
    generator_.forget_elements();
  }
}

}  // namespace ringkv::test
