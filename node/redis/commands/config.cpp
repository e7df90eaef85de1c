#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <charconv>
#include <set>
#include <sstream>

#include "node/commit/headroom.hpp"
#include "node/data/numbers.hpp"
#include "node/redis/commands/handlers.hpp"
#include "node/redis/parser.hpp"

// CONFIG. It has those of Redis's settings that have a true value here.

namespace ringkv::redis::commands {
namespace {

constexpr std::int64_t kMostSlowCommands = 100'000;
constexpr std::int64_t kMostDenials = 10'000;
constexpr std::size_t kMostPercentiles = 100;

struct Change {
  Job apply = [] {};
  std::function<Task<Status>()> store;  // For a setting of the cluster. It can fail, and so comes first.
  int turn = 0;                         // Among those.
};
// Checks a new value. An error says what is wrong with it.
using Setter = std::function<Result<Change>(const std::string&)>;

struct Setting {
  std::string value;
  Setter set;
};
using Settings = std::map<std::string, Setting>;

// It can be set only to the value that it has.
Setting fixed(const std::string& value) {
  return {value, [value](const std::string& wanted) -> Result<Change> {
            if (!spells(wanted, lower_case(value))) return data::refusal("can't set immutable config");
            return Change{};
          }};
}

Setting number(std::atomic<std::int64_t>& setting, std::int64_t least, std::int64_t most = INT64_MAX) {
  return {std::to_string(setting), [&setting, least, most](const std::string& text) -> Result<Change> {
            const std::optional<std::int64_t> wanted = parse_integer(text);
            if (!wanted) return data::refusal("argument couldn't be parsed into an integer");
            if (*wanted < least || *wanted > most)
              return data::refusal(fmt::format("argument must be between {} and {} inclusive", least, most));
            return Change{[&setting, value = *wanted] { setting = value; }};
          }};
}

Setting yes_or_no(std::atomic<bool>& setting) {
  return {setting ? "yes" : "no", [&setting](const std::string& text) -> Result<Change> {
            if (!spells(text, "yes") && !spells(text, "no")) return data::refusal("argument must be 'yes' or 'no'");
            return Change{[&setting, value = spells(text, "yes")] { setting = value; }};
          }};
}

Result<Change> set_percentiles(LatencyMonitor* monitor, const std::string& text) {
  std::vector<double> wanted;
  std::istringstream words(text);
  for (std::string word; words >> word;) {
    const std::optional<double> percentile = data::parse_double(word);
    if (!percentile || wanted.size() == kMostPercentiles)
      return data::refusal("Invalid latency-tracking-info-percentiles parameters");
    if (*percentile < 0 || *percentile > 100)
      return data::refusal("latency-tracking-info-percentiles parameters should sit between [0.0,100.0]");
    wanted.push_back(*percentile);
  }
  return Change{[monitor, wanted] { monitor->set_percentiles(wanted); }};
}

// It is a setting of the cluster, which this node stores and tells every other before it answers.
Task<Status> store(Service* service, const ClusterSetting* setting, std::uint64_t value) {
  Peers& peers = service->router.peers();
  const Message question = Describe{};
  const Result<Description> node = expect<Description>(co_await peers.ask(service->self, question, 0s));
  if (!node || !service->node->ring) co_return Error{Cause::kUnavailable, "this node is not in a cluster yet"};
  const Tunable before = node->gossip_state.tunables[*setting];
  if (before.value == value) co_return Status::ok();
  if (!service->node->ring->is_past_gate())
    co_return invalid(std::string(is_about_bounds(setting->id) ? "bounds and eviction" : "keyspace events") +
                      " have to wait until every node is upgraded");
  const Message request = Tune{setting->id, {before.version + 1, value}};
  const Result<Done> done = expect<Done>(co_await peers.ask(service->self, request, 0s));
  co_return done ? Status::ok() : done.error();
}

Result<Change> set_event_flags(Service* service, const std::string& text) {
  const std::optional<data::EventFlags> flags = data::parse_event_flags(text);
  if (!flags) return data::refusal("Invalid event class character. Use 'Ag$lshzxeKEtmdn'.");
  return Change{.store = std::bind_front(store, service, &cluster_setting("notify-keyspace-events"), *flags)};
}

// In Redis's units, where "k" is a thousand and "kb" is 1,024.
std::optional<std::uint64_t> parse_memory(const std::string& text) {
  constexpr std::uint64_t kMost = std::uint64_t{1} << 60;
  constexpr std::pair<std::string_view, std::uint64_t> kUnits[] = {
      {"", 1},          {"b", 1},     {"k", 1000},          {"kb", kKiB},
      {"m", 1'000'000}, {"mb", kMiB}, {"g", 1'000'000'000}, {"gb", kKiB * kMiB}};
  std::uint64_t number = 0;
  const auto [rest, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  const std::string name = lower_case(text.substr(rest - text.data()));
  for (const auto& [unit, bytes] : kUnits) {
    if (error == std::errc() && name == unit && number <= kMost / bytes) return number * bytes;
  }
  return std::nullopt;
}

// Beside a new policy, a bound is raised before it and lowered after it, so that no key goes for the moment between.
Result<Change> set_bound(Service* service, const std::string& text) {
  const std::optional<std::uint64_t> bytes = parse_memory(text);
  if (!bytes) return data::refusal("argument must be a memory value");
  const std::uint64_t bound = *bytes == 0 ? kUnlimited : *bytes;
  return Change{.store = std::bind_front(store, service, &kMaxData, bound),
                .turn = bound > service->headroom.bounds().cluster.bytes ? -1 : 1};
}

Result<Change> set_policy(Service* service, const std::string& text) {
  const Result<std::uint64_t> policy = kEviction.parse(text);
  if (policy) return Change{.store = std::bind_front(store, service, &kEviction, *policy)};
  return data::refusal(
      "argument(s) must be one of the following: volatile-lru, volatile-lfu, volatile-random, volatile-ttl, "
      "allkeys-lru, allkeys-lfu, allkeys-random, noeviction");
}

Settings settings_of(Service& service) {
  const auto [bound, policy] = service.headroom.bounds().cluster;
  LatencyMonitor& latency = service.all.latency;
  const std::size_t colon = service.address.rfind(':');
  return {
      {"acl-pubsub-default", fixed("resetchannels")},
      {"aclfile", fixed("")},
      {"acllog-max-len", number(service.roster.denials.max_entries, 0, kMostDenials)},
      {"appendfsync", fixed("always")},
      {"appendonly", fixed("yes")},
      {"bind", fixed(service.address.substr(0, colon))},
      {"busy-reply-threshold", number(service.scripts.killable_after_ms, 0)},
      {"client-query-buffer-limit", fixed(std::to_string(kMaxRequestBytes))},
      {"cluster-enabled", fixed(service.cluster ? "yes" : "no")},
      {"daemonize", fixed("no")},
      {"databases", fixed(service.cluster ? "1" : std::to_string(kDatabases))},
      {"io-threads", fixed(std::to_string(service.all.each.size()))},
      {"latency-monitor-threshold", number(latency.threshold_ms, 0)},
      {"latency-tracking", yes_or_no(latency.by_command)},
      {"latency-tracking-info-percentiles",
       {fmt::to_string(fmt::join(latency.percentiles(), " ")), std::bind_front(set_percentiles, &latency)}},
      {"lfu-decay-time", fixed("1")},
      {"lfu-log-factor", fixed("10")},
      {"lua-time-limit", number(service.scripts.killable_after_ms, 0)},
      {"maxclients", fixed(std::to_string(service.max_connections))},
      {"maxmemory", {std::to_string(bound == kUnlimited ? 0 : bound), std::bind_front(set_bound, &service)}},
      {"maxmemory-clients", fixed(std::to_string(kMaxHeldBytes))},
      {"maxmemory-policy", {to_string(policy), std::bind_front(set_policy, &service)}},
      {"maxmemory-samples", fixed(std::to_string(kSampledPerVictim))},
      {"notify-keyspace-events",
       {data::spell_event_flags(service.interests().events()), std::bind_front(set_event_flags, &service)}},
      {"port", fixed(service.address.substr(colon + 1))},
      {"proto-max-bulk-len", fixed(std::to_string(kMaxValueBytes))},
      {"replicaof", fixed("")},
      {"save", fixed("")},
      {"slaveof", fixed("")},
      {"slowlog-log-slower-than", number(service.all.slow.slower_than_us, -1)},
      {"slowlog-max-len", number(service.all.slow.max_rows, 0, kMostSlowCommands)},
      {"timeout", fixed("0")},
      {"tracking-table-max-keys", number(service.all.most_tracked_keys, 0)},
  };
}

// Of CONFIG SET, which makes all of them or none. As in Redis, a bad name is found before any bad value.
Result<std::vector<Change>> changes_of(Service& service, const Args& args) {
  if (args.size() % 2 != 0) return data::refusal(kSyntaxError);
  const auto failure = [](const std::string& name, const std::string& reason) {
    return data::refusal("ERR CONFIG SET failed (possibly related to argument '" + name + "') - " + reason);
  };
  const Settings settings = settings_of(service);
  std::set<std::string> named;
  for (std::size_t i = 2; i < args.size(); i += 2) {
    if (!settings.contains(lower_case(args[i])))
      return data::refusal("ERR Unknown option or number of arguments for CONFIG SET - '" + excerpt(args[i]) + "'");
    if (!named.insert(lower_case(args[i])).second) return failure(args[i], "duplicate parameter");
  }
  std::vector<Change> changes;
  for (std::size_t i = 2; i < args.size(); i += 2) {
    Result<Change> change = settings.at(lower_case(args[i])).set(args[i + 1]);
    if (!change) return failure(lower_case(args[i]), change.error().message);
    changes.push_back(std::move(*change));
  }
  std::ranges::stable_sort(changes, {}, &Change::turn);
  return changes;
}

}  // namespace

void config_get(Session& session, const Args& args) {
  Settings settings = settings_of(session.service);
  std::erase_if(settings, [&](const auto& setting) {
    const auto names_it = [&](const std::string& pattern) { return glob_matches(lower_case(pattern), setting.first); };
    return std::none_of(args.begin() + 2, args.end(), names_it);
  });
  session.out.map(settings.size());
  for (const auto& [name, setting] : settings) session.out.field(name, setting.value);
}

Task<void> config_set(Session& session, Args args) {
  Result<std::vector<Change>> changes = changes_of(session.service, args);
  if (!changes) co_return session.out.error(changes.error().message);
  for (const Change& change : *changes) {
    if (!change.store) continue;
    const Status stored = co_await change.store();
    if (!stored) co_return session.out.error(error_reply(stored.error()));
  }
  for (Change& change : *changes) change.apply();
  for (std::size_t i = 2; i < args.size(); i += 2) {
    const Args one{args[0], args[1], args[i], args[i + 1]};
    if (lower_case(args[i]).starts_with("slowlog-")) co_await run_on_every_node(session, one);
  }
  const auto trim = [](Service& service) {
    service.tracking.trim();
    return 0;
  };
  co_await session.service.ask_all(trim);
  session.out.ok();
}

void config_rewrite(Session& session, const Args&) {
  session.out.error("ERR Rewriting config file: a ringkv node never writes its own");
}

Task<void> config_resetstat(Session& session, Args) {
  const auto reset = [](Service& service) { return service.statistics.reset(); };
  co_await session.service.ask_all(reset);
  co_await weigh_cluster(session.service);
  session.service.all.evicted_at_reset = session.service.headroom.scales().evicted();
  session.out.ok();
}

}  // namespace ringkv::redis::commands
