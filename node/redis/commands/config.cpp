#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <set>
#include <sstream>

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
};
// Checks a new value. An error says what is wrong with it.
using Setter = std::function<Result<Change>(const std::string&)>;

struct Setting {
  std::string value;
  Setter set;
};
using Settings = std::map<std::string, Setting>;

// It can be set only to the value that it has.
Setting fixed(const std::string& value, const char* reason = "can't set immutable config") {
  return {value, [value, reason](const std::string& wanted) -> Result<Change> {
            if (!spells(wanted, lower_case(value))) return data::refusal(reason);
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
Task<Status> store_event_flags(Service& service, data::EventFlags flags) {
  Peers& peers = service.router.peers();
  const Message question = Describe{};
  const Result<Description> node = expect<Description>(co_await peers.ask(service.self, question, 0s));
  if (!node || !service.node->ring) co_return Error{Cause::kUnavailable, "this node is not in a cluster yet"};
  const ClusterSetting& setting = cluster_setting("notify-keyspace-events");
  const Tunable before = node->gossip_state.tunables[setting];
  if (before.value == flags) co_return Status::ok();
  if (!service.node->ring->is_past_gate())
    co_return invalid("keyspace events have to wait until every node is upgraded");
  const Message request = Tune{setting.id, {before.version + 1, flags}};
  const Result<Done> done = expect<Done>(co_await peers.ask(service.self, request, 0s));
  co_return done ? Status::ok() : done.error();
}

Result<Change> set_event_flags(Service* service, const std::string& text) {
  const std::optional<data::EventFlags> flags = data::parse_event_flags(text);
  if (!flags) return data::refusal("Invalid event class character. Use 'Ag$lshzxeKEtmdn'.");
  return Change{.store = [service, wanted = *flags] { return store_event_flags(*service, wanted); }};
}

Settings settings_of(Service& service) {
  constexpr const char* kNoEviction = "ringkv does not support eviction";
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
      {"lua-time-limit", number(service.scripts.killable_after_ms, 0)},
      {"maxclients", fixed(std::to_string(service.max_connections))},
      {"maxmemory", fixed("0", kNoEviction)},
      {"maxmemory-clients", fixed(std::to_string(kMaxHeldBytes))},
      {"maxmemory-policy", fixed("noeviction", kNoEviction)},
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
  session.out.ok();
}

}  // namespace ringkv::redis::commands
