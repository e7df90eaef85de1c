#include "common/commands/description.hpp"

#include <algorithm>
#include <array>

namespace ringkv::data {
namespace {

using enum Command::Flags;
using Kind = KeySearch::Kind;

// For cluster clients: which nodes a command goes to, and how their replies are put together.
struct Spread {
  std::string_view request, response;
  std::vector<std::string_view> commands;
};

const std::vector<Spread>& spreads() {
  constexpr std::string_view kShards = "request_policy:all_shards", kNodes = "request_policy:all_nodes",
                             kOwners = "request_policy:multi_shard", kSum = "response_policy:agg_sum",
                             kAll = "response_policy:all_succeeded", kSpecial = "response_policy:special";
  static const std::vector<Spread> all{
      {kOwners, "", {"mget"}},
      {kOwners, kAll, {"mset", "msetex"}},
      {kOwners, kSum, {"del", "exists", "touch", "unlink"}},
      {kShards, "", {"keys"}},
      {kShards, kSum, {"dbsize"}},
      {kShards,
       kAll,
       {"flushall", "flushdb", "function|delete", "function|flush", "function|load", "function|restore", "memory|purge",
        "ping"}},
      {kShards,
       kSpecial,
       {"function|stats", "info", "memory|doctor", "memory|malloc-stats", "memory|stats", "randomkey"}},
      {kShards, "response_policy:agg_logical_and", {"script|exists"}},
      {kShards, "response_policy:agg_min", {"wait", "waitaof"}},
      {kShards, "response_policy:one_succeeded", {"function|kill", "script|kill"}},
      {kNodes, "", {"slowlog|get"}},
      {kNodes, kAll, {"acl|deluser", "acl|save", "acl|setuser"}},
      {kNodes, kSum, {"latency|reset", "slowlog|len"}},
      {kNodes,
       kAll,
       {"client|setinfo", "client|setname", "config|resetstat", "config|rewrite", "config|set", "script|flush",
        "script|load", "slowlog|reset"}},
      {kNodes, kSpecial, {"latency|doctor", "latency|graph", "latency|histogram", "latency|history", "latency|latest"}},
      {"request_policy:special", kSpecial, {"scan"}}};
  return all;
}

Terms those_that_hold(std::initializer_list<std::pair<std::string_view, bool>> terms) {
  Terms held;
  for (const auto& [term, holds] : terms) {
    if (holds) held.push_back(term);
  }
  return held;
}

bool has_keys(const Command& command) {
  return command.keys.first != 0 || command.keys.count_at != 0 || command.keys.find != nullptr;
}

// A script is neither, since that is for the commands which it calls.
bool changes_data(const Command& command) {
  return command.writes() && !command.has(kEval) && !command.has(kPublishes) && !command.has(kMemoizes) &&
         !command.has(kKeepsData);
}
bool only_reads_data(const Command& command) {
  if (command.writes()) return command.has(kMemoizes);
  return command.has(kWholeDatabase) || (has_keys(command) && !command.has(kOnTransaction));
}

unsigned use_of_first(const Command& command) {
  if (command.keys.use != kUsual) return command.keys.use;
  return command.writes() ? kUpdates : kGets;
}

unsigned use_of_rest(const Command& command) {
  return command.keys.use_of_rest != kUsual ? command.keys.use_of_rest : use_of_first(command);
}

bool has_varying_use(const Command& command) { return command.name == "set" || command.name == "bitfield"; }

unsigned varying_use(const Command& command, const Args& args) {
  const bool is_set = command.name == "set";
  const auto has_option = [&](std::string_view word) {
    return std::any_of(args.begin() + (is_set ? 3 : 2), args.end(), [&](const auto& arg) { return spells(arg, word); });
  };
  if (is_set) return has_option("get") || has_option("ifeq") ? kEdits : kReplaces;
  return has_option("set") || has_option("incrby") ? kEdits : kGets;
}

// For the commands whose options name keys.
std::vector<KeySearch> searches_of_options(const Command& command) {
  const std::string_view name = command.name;
  const KeySearch by_pattern{.use = kGets, .kind = Kind::kUnknown};
  if (name == "sort_ro") return {by_pattern};
  if (name == "sort") return {by_pattern, {.use = kReplaces, .kind = Kind::kUnknown}};
  if (name == "georadius" || name == "georadiusbymember")
    return {{kReplaces, -command.arity, "STORE"}, {kReplaces, -command.arity, "STOREDIST"}};
  if (name == "xread" || name == "xreadgroup") return {{kGets, -command.arity - 3, "STREAMS", Kind::kRange, -1, 1, 2}};
  return {};
}

}  // namespace

Terms flags_of(const Command& command) {
  const auto moves = [](const KeySearch& search) { return search.kind != Kind::kRange || !search.keyword.empty(); };
  return those_that_hold({{"write", changes_data(command)},
                          {"readonly", only_reads_data(command)},
                          {"denyoom", command.has(kGrows)},
                          {"admin", command.has(kAdmin)},
                          {"pubsub", command.has(kOnMessages)},
                          {"noscript", command.has(kNoScript) || command.has(kScript)},
                          {"blocking", command.has(kBlocks)},
                          {"loading", command.has(kLoading)},
                          {"stale", command.has(kStale) || command.has(kEval)},
                          {"skip_monitor", command.has(kEval)},
                          {"fast", command.has(kFast)},
                          {"no_auth", command.has(kNoAuth)},
                          {"no_mandatory_keys", command.has(kEval)},
                          {"no_multi", command.has(kNoMulti)},
                          {"movablekeys", std::ranges::any_of(key_searches_of(command), moves)},
                          {"allow_busy", command.has(kWhileBusy)}});
}

namespace {

auto category_tests(const Command& command) {
  return std::to_array<std::pair<std::string_view, bool>>(
      {{"@keyspace", command.has(kOnKeys) && command.name != "memory|usage"},
       {"@read", only_reads_data(command) && !command.has(kEval)},
       {"@write", changes_data(command)},
       {"@set", command.has(kOnSets)},
       {"@sortedset", command.has(kOnSortedSets)},
       {"@list", command.has(kOnLists)},
       {"@hash", command.has(kOnHashes)},
       {"@string", command.has(kOnStrings)},
       {"@bitmap", command.has(kOnBitmaps)},
       {"@hyperloglog", command.has(kOnHyperLogLogs)},
       {"@geo", command.has(kOnPlaces)},
       {"@stream", command.has(kOnStreams)},
       {"@pubsub", command.has(kOnMessages)},
       {"@admin", command.has(kPrivileged)},
       {"@fast", command.has(kFast)},
       {"@slow", !command.has(kFast)},
       {"@blocking", command.has(kBlocks)},
       {"@dangerous", command.has(kDangerous)},
       {"@connection", command.has(kOnConnection)},
       {"@transaction", command.has(kOnTransaction)},
       {"@scripting", command.has(kOnScripts)}});
}

}  // namespace

Terms categories_of(const Command& command) {
  Terms held;
  for (const auto& [category, holds] : category_tests(command)) {
    if (holds) held.push_back(category);
  }
  return held;
}

bool is_in_category(const Command& command, std::string_view category) {
  return std::ranges::any_of(category_tests(command),
                             [category](const auto& test) { return test.second && test.first == category; });
}

Terms tips_of(const Command& command) {
  const auto spread = std::ranges::find_if(
      spreads(), [&](const Spread& each) { return std::ranges::count(each.commands, command.name) > 0; });
  const bool is_spread = spread != spreads().end();
  const std::string_view request = is_spread ? spread->request : "", response = is_spread ? spread->response : "";
  return those_that_hold({{"nondeterministic_output", command.has(kRandom)},
                          {request, !request.empty()},
                          {response, !response.empty()},
                          {"nondeterministic_output_order", command.has(kUnordered)}});
}

std::vector<KeySearch> key_searches_of(const Command& command) {
  if (command.name == "spublish") return {{.index = 1}};
  if (command.name == "ssubscribe" || command.name == "sunsubscribe") return {{.index = 1, .last = -1}};
  const KeySpec& keys = command.keys;
  const auto range = [&](unsigned use, int first, int last) {
    return KeySearch{
        use, first, "", Kind::kRange, last < 0 ? last : last - first, keys.step, 0, has_varying_use(command)};
  };
  std::vector<KeySearch> searches;
  const bool first_differs = keys.use_of_rest != kUsual && keys.last != keys.first;
  if (keys.first != 0)
    searches.push_back(range(use_of_first(command), keys.first, first_differs ? keys.first : keys.last));
  if (first_differs) searches.push_back(range(keys.use_of_rest, keys.first + 1, keys.last));
  if (keys.count_at != 0) searches.push_back({use_of_rest(command), keys.count_at, "", Kind::kCounted, 0, keys.step});
  std::ranges::copy(searches_of_options(command), std::back_inserter(searches));
  return searches;
}

Terms terms_of_use(unsigned use) {
  const auto has = [use](KeyUse bit) { return (use & bit) != 0; };
  return those_that_hold({{"RO", has(kRO)},
                          {"RW", has(kRW)},
                          {"OW", has(kOW)},
                          {"RM", has(kRM)},
                          {"access", has(kAccess)},
                          {"update", has(kUpdate)},
                          {"insert", has(kInsert)},
                          {"delete", has(kDelete)},
                          {"not_key", use == kUsual}});
}

std::vector<UsedKey> used_keys(const Command& command, const Args& args) {
  const unsigned first = has_varying_use(command) ? varying_use(command, args) : use_of_first(command);
  std::vector<UsedKey> keys;
  for (const std::size_t index : command.key_indexes(args))
    keys.push_back({index, keys.empty() ? first : use_of_rest(command)});
  return keys;
}

}  // namespace ringkv::data
