#include <algorithm>

#include "node/redis/commands/handlers.hpp"

// CONFIG.

namespace ringkv::redis::commands {
namespace {

constexpr std::int64_t kMostSlowCommands = 100'000;

std::map<std::string, std::string> redis_settings(const Service& service) {
  return {
      {"appendfsync", "always"},
      {"appendonly", "yes"},
      {"busy-reply-threshold", std::to_string(service.scripts.killable_after_ms)},
      {"cluster-enabled", service.cluster ? "yes" : "no"},
      {"databases", service.cluster ? "1" : std::to_string(kDatabases)},
      {"lua-time-limit", std::to_string(service.scripts.killable_after_ms)},
      {"maxclients", std::to_string(service.max_connections)},
      {"maxmemory", "0"},
      {"maxmemory-policy", "noeviction"},
      {"notify-keyspace-events", data::spell_event_flags(service.interests().events())},
      {"proto-max-bulk-len", std::to_string(kMaxValueBytes)},
      {"save", ""},
      {"slowlog-log-slower-than", std::to_string(service.all.slow.slower_than_us)},
      {"slowlog-max-len", std::to_string(service.all.slow.max_rows)},
      {"timeout", "0"},
      {"tracking-table-max-keys", std::to_string(service.all.most_tracked_keys)},
  };
}

bool is_kill_threshold(const std::string& name) { return name == "busy-reply-threshold" || name == "lua-time-limit"; }

// Only that and the slow log's settings can change. Any other may be set to the value that it has.
Status check_setting(const Service& service, const std::string& name, const std::string& value) {
  const std::map<std::string, std::string> settings = redis_settings(service);
  if (!settings.contains(name))
    return data::refusal("ERR Unknown option or number of arguments for CONFIG SET - '" + excerpt(name) + "'");
  const std::string failed = "ERR CONFIG SET failed (possibly related to argument '" + name + "') - ";
  const std::optional<std::int64_t> number = parse_integer(value);
  const bool changes = name.starts_with("slowlog") || name == "tracking-table-max-keys" || is_kill_threshold(name);
  if (changes && !number) return data::refusal(failed + "argument couldn't be parsed into an integer");
  if (name == "slowlog-max-len" && (*number < 0 || *number > kMostSlowCommands))
    return data::refusal(failed + "argument must be between 0 and 100000 inclusive");
  if (is_kill_threshold(name) && *number < 0) return data::refusal(failed + "argument must not be negative");
  if (changes || spells(value, settings.at(name))) return Status::ok();
  if (name == "notify-keyspace-events") {
    return data::parse_event_flags(value)
               ? Status::ok()
               : data::refusal(failed + "Invalid event class character. Use 'Ag$lshzxeKEtmdn'.");
  }
  return data::refusal(
      failed + (name.starts_with("maxmemory") ? "ringkv does not support eviction" : "can't set immutable config"));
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

}  // namespace

void config_get(Session& session, const Args& args) {
  std::map<std::string, std::string> settings = redis_settings(session.service);
  std::erase_if(settings, [&](const auto& setting) {
    const auto names_it = [&](const std::string& pattern) { return glob_matches(lower_case(pattern), setting.first); };
    return std::none_of(args.begin() + 2, args.end(), names_it);
  });
  session.out.map(settings.size());
  for (const auto& [name, value] : settings) session.out.field(name, value);
}

Task<void> config_set(Session& session, Args args) {
  if (args.size() % 2 != 0) co_return session.out.error(kSyntaxError);
  for (std::size_t i = 2; i < args.size(); i += 2) {
    const Status allowed = check_setting(session.service, lower_case(args[i]), args[i + 1]);
    if (!allowed) co_return session.out.error(allowed.error().message);
  }
  // First, since it alone can fail.
  for (std::size_t i = 2; i < args.size(); i += 2) {
    if (!spells(args[i], "notify-keyspace-events")) continue;
    const Status stored = co_await store_event_flags(session.service, *data::parse_event_flags(args[i + 1]));
    if (!stored) co_return session.out.error(error_reply(stored.error()));
  }
  SlowLog& slow = session.service.all.slow;
  for (std::size_t i = 2; i < args.size(); i += 2) {
    if (spells(args[i], "slowlog-log-slower-than")) slow.slower_than_us = *parse_integer(args[i + 1]);
    if (spells(args[i], "slowlog-max-len")) slow.max_rows = *parse_integer(args[i + 1]);
    if (is_kill_threshold(lower_case(args[i]))) session.service.scripts.killable_after_ms = *parse_integer(args[i + 1]);
    if (spells(args[i], "tracking-table-max-keys"))
      session.service.all.most_tracked_keys = std::max<std::int64_t>(*parse_integer(args[i + 1]), 0);
  }
  const auto trim = [](Service& service) {
    service.tracking.trim();
    return 0;
  };
  co_await session.service.ask_all(trim);
  session.out.ok();
}

Task<void> config_resetstat(Session& session, Args) {
  const auto forget = [](Service& service) { return std::exchange(service.statistics.totals, {}); };
  co_await session.service.ask_all(forget);
  session.out.ok();
}

}  // namespace ringkv::redis::commands
