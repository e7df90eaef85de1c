#include "tests/redis/differential.hpp"

#include <algorithm>
#include <cstdlib>

#include "node/data/command.hpp"
#include "node/data/numbers.hpp"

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

// Spells the numbers of at least that many characters in one way. Redis keeps the sign of a zero score only in a large
// sorted set.
RedisReply with_plain_scores(RedisReply reply, std::size_t least_size) {
  if (reply.text == "-0") reply.text = "0";
  const std::optional<double> score = reply.type == ':' ? std::nullopt : data::parse_double(reply.text);
  if (score && reply.text.size() >= least_size) reply.text = data::format_double(*score);
  for (RedisReply& item : reply.items) item = with_plain_scores(std::move(item), least_size);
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

Differential::Differential(const std::string& address, const std::string& protocol, std::vector<Family> families,
                           const std::string& version)
    : oracle_(version),
      address_(address),
      protocol_(protocol),
      version_(version),
      ours_(address),
      theirs_(oracle_.address()),
      generator_(std::move(families), chosen_seed() * 10 + std::stoull(protocol)) {
  generator_.may_spoil = [this](const std::string& name) { return oracle_.shares_errors(lower_case(name)); };
  for (const Family& family : generator_.families()) {
    agreements_.insert(family.agreements.begin(), family.agreements.end());
  }
  REQUIRE(ours_.call({"HELLO", protocol}).type == theirs_.call({"HELLO", protocol}).type);
}

Differential& Differential::compare_events(EventOrder order) {
  if (oracle_.shares_events()) events_.emplace(address_, oracle_, protocol_, order);
  return *this;
}

Differential& Differential::replay_history() {
  history_.emplace(address_, version_);
  return *this;
}

void Differential::fail(const std::string& how) const {
  std::string history;
  for (const Words& earlier : recent_) history += one_line(earlier) + '\n';
  FAIL(history << oracle_.title() << ", RESP" << protocol_ << ", seed " << chosen_seed() << ", command " << sent_
               << ": " << how);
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
  // Redis's digits for a score are now and then not the fewest, and its ZSCAN and other versions have other rules.
  const std::string name = data::upper_case(command[0]);
  const std::size_t loose_from = oracle_.is_followed() && name != "ZSCAN" ? 17 : 0;
  const bool has_scores =
      name.find('Z') < 2 || name.starts_with("GEO") || name.starts_with("EVAL") || name.starts_with("FCALL");
  if (!agree(command, ours, theirs) &&
      !(has_scores && agree(command, with_plain_scores(ours, loose_from), with_plain_scores(theirs, loose_from)))) {
    fail(one_line(command) + '\n' + contrast(ours.show(), theirs.show()));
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

RedisReply Differential::exchange(std::vector<Words> batch) {
  std::erase_if(batch, [this](const Words& command) { return !oracle_.shares(command); });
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
  if (const auto difference = events_ ? events_->difference() : std::nullopt)
    fail("the events differ\n" + printable(*difference));
  if (const auto difference = history_ ? history_->difference() : std::nullopt)
    fail("the history is wrong\n" + printable(*difference));
  return theirs;
}

void Differential::run_mixed(std::size_t commands) {
  commands *= chosen_scale();
  exchange(generator_.expand("FLUSHALL ; MSET a 1 b 2 ; DBSIZE ; KEYS a* ; FLUSHDB ; DBSIZE"));
  // Only here, since later in a run it has crashed Redis 7.4.7.
  exchange(generator_.expand("FUNCTION LOAD <library> ; FUNCTION FLUSH ; FUNCTION LIST"));
  for (std::size_t round = 0; sent_ < commands; ++round) {
    // Commands that arrive together take another path than one that comes alone.
    std::vector<Words> batch;
    while (batch.size() < (round % 10 == 0 && !history_ ? 400 : 1)) {
      for (Words& command : generator_.next()) batch.push_back(std::move(command));
    }
    exchange(batch);
  }
  CHECK(errors_ > sent_ / 20);
  CHECK(errors_ < sent_ / 2);
  if (events_) CHECK(events_->compared() > sent_ / 4);
  if (history_) CHECK(history_->replayed() > sent_ / 10);
  Words never_compared;
  for (const data::Command* row : data::data_table().listed()) {
    const bool wanted =
        !row->has(data::Command::kParent) && !kUnlikeRedis.contains(row->name) && oracle_.has(row->name);
    if (wanted && !succeeded_.contains(row->name)) never_compared.emplace_back(row->name);
  }
  CHECK(never_compared == Words{});
}

void Differential::run_family(const std::string& name, std::size_t commands) {
  const auto family = std::ranges::find(generator_.families(), name, &Family::name);
  REQUIRE(family != generator_.families().end());
  for (const std::string& pattern : family->commands) {
    const std::string row = lower_case(generator_.expand(pattern, "key").front().front());
    if (!oracle_.has(row)) SKIP(oracle_.title() << " has no " << row);
  }
  while (sent_ < commands * chosen_scale()) exchange(generator_.next(*family));
  CHECK(errors_ > sent_ / 20);
  CHECK(errors_ < sent_ / 2);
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
