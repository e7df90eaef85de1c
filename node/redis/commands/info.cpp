#include <fmt/core.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>

#include "node/base/heap.hpp"
#include "node/commit/headroom.hpp"
#include "node/redis/commands/handlers.hpp"
#include "node/redis/key_walk.hpp"
#include "node/redis/replicas/replica_link.hpp"

// INFO. All but the keyspace, its bytes and its evictions is of this node alone.

namespace ringkv::redis::commands {
namespace {

constexpr Duration kMaxWaitForCounts = 1s;  // Health checks send INFO, and must be answered while an arc is down.

// The lines of one section.
struct Section {
  std::string text;

  template <class T>
  void operator()(std::string_view name, const T& value) {
    text += fmt::format("{}:{}\r\n", name, value);
  }
};

std::string for_humans(std::uint64_t bytes) { return fmt::format("{:.2f}M", static_cast<double>(bytes) / kMiB); }

rusage usage_of_process() {
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  return usage;
}

// What the connections of one thread do, or of all.
struct Use {
  Statistics::Totals totals;
  std::int64_t clients = 0, blocked = 0, subscribed = 0, watching = 0, commands_per_second = 0;
  Subscriptions channels;
  Tracking::Totals tracking;
};

Use use_of(Service& service) {
  Use use{.totals = service.statistics.totals,
          .commands_per_second = service.statistics.commands_per_second(service.loop().now())};
  for (const auto& [id, session] : service.sessions) {
    if (session->killed) continue;
    ++use.clients;
    use.blocked += session->blocked() || session->paused ? 1 : 0;
    use.subscribed += session->subscriptions.any() ? 1 : 0;
    use.watching += session->watches.keys.empty() ? 0 : 1;
  }
  for (const ChannelKind kind : {ChannelKind::kChannels, ChannelKind::kPatterns, ChannelKind::kShardChannels}) {
    const Subscribers found = service.channels.count({.kind = kind, .matching = "*"});
    use.channels.of(kind).insert(found.names.begin(), found.names.end());
  }
  use.tracking = service.tracking.totals();
  return use;
}

Task<Use> use_of_listener(Service& service) {
  std::vector<Use> parts = co_await service.ask_all(&use_of);
  Use all;
  for (Use& part : parts) {
    all.totals.add(part.totals);
    all.clients += part.clients;
    all.tracking.add(part.tracking);
    all.blocked += part.blocked;
    all.subscribed += part.subscribed;
    all.watching += part.watching;
    all.commands_per_second += part.commands_per_second;
    for (std::size_t i = 0; i < all.channels.names.size(); ++i) all.channels.names[i].merge(part.channels.names[i]);
  }
  co_return all;
}

struct Sight {
  const Service& service;
  Use use;
  Statistics::Latencies latencies;  // Only if they are asked for.
  std::vector<ReplicaLink::Report> replicas;
};

std::string run_id(const Service& service) { return fmt::format("{:040x}", service.all.each.front()->router.id()); }

void server_section(const Sight& node, Section& add) {
  const auto uptime = std::chrono::floor<std::chrono::seconds>(node.service.loop().now() - node.service.started);
  add("redis_version", kRedisVersion);
  add("server_name", "ringkv");
  add("ringkv_version", node.service.vitals().version);
  add("redis_mode", node.service.mode());
  add("os", "Linux");
  add("arch_bits", 8 * sizeof(void*));
  add("multiplexing_api", "epoll");
  add("process_id", getpid());
  add("run_id", run_id(node.service));
  add("tcp_port", node.service.address.substr(node.service.address.rfind(':') + 1));
  add("server_time_usec", Duration(node.service.router.time().time_since_epoch()).count());
  add("uptime_in_seconds", uptime.count());
  add("uptime_in_days", std::chrono::floor<std::chrono::days>(uptime).count());
}

void clients_section(const Sight& node, Section& add) {
  add("connected_clients", node.use.clients);
  add("maxclients", node.service.max_connections);
  add("blocked_clients", node.use.blocked);
  add("tracking_clients", node.use.tracking.clients);
  add("pubsub_clients", node.use.subscribed);
  add("watching_clients", node.use.watching);
  const Pause& pause = node.service.pause;
  const Instant now = node.service.loop().now();
  add("paused_actions", !pause.is_on(now) ? "none" : pause.all ? "all" : "write");
  add("paused_timeout_milliseconds", (std::max(pause.until, now) - now) / 1ms);
}

void memory_section(const Sight& node, Section& add) {
  const auto [resident, peak] = memory_of_process(node.service);
  const auto installed = static_cast<std::uint64_t>(sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE));
  const Scales& scales = node.service.headroom.scales();
  // As in Redis, it is what maxmemory bounds. Before the gate nobody knows that.
  const std::uint64_t used = scales.logs().empty() ? resident : scales.total().total_bytes();
  for (const auto& [name, bytes] : {std::pair("used_memory", used),
                                    {"used_memory_rss", resident},
                                    {"used_memory_peak", std::max(peak, used)},
                                    {"total_system_memory", installed}}) {
    add(name, bytes);
    add(std::string(name) + "_human", for_humans(bytes));
  }
  add("used_memory_scripts", node.service.scripts.cached_bytes.load());
  add("number_of_cached_scripts", node.service.scripts.cached.load());
  const auto [bound, policy] = node.service.headroom.bounds().cluster;
  add("maxmemory", bound == kUnlimited ? 0 : bound);
  add("maxmemory_human", bound == kUnlimited ? "0B" : for_humans(bound));
  add("maxmemory_policy", to_string(policy));
  add("mem_clients_normal", node.service.all.held_bytes.load());
  const std::optional<HeapUse> heap = heap_use();
  add("mem_allocator", heap ? "tcmalloc" : "libc");
  if (!heap) return;
  add("allocator_allocated", heap->allocated);
  add("allocator_resident", heap->resident);
}

// Whatever has been acknowledged is saved.
void persistence_section(const Sight& node, Section& add) {
  add("loading", 0);
  add("async_loading", 0);
  add("rdb_changes_since_last_save", 0);
  add("rdb_bgsave_in_progress", 0);
  add("rdb_last_save_time", node.service.router.time().time_since_epoch() / 1s);
  add("rdb_last_bgsave_status", "ok");
  add("aof_enabled", 1);
  add("aof_rewrite_in_progress", 0);
  add("aof_rewrite_scheduled", 0);
  add("used_disk", node.service.vitals().readings[gauge("disk_bytes")]);
}

void stats_section(const Sight& node, Section& add) {
  const Statistics::Totals& totals = node.use.totals;
  const Statistics::KeyCounters keys = Statistics::KeyCounters::now(), at_reset = node.service.statistics.at_reset;
  add("total_connections_received", totals.connections);
  add("total_commands_processed", totals.commands);
  add("instantaneous_ops_per_sec", node.use.commands_per_second);
  add("total_net_input_bytes", totals.bytes_in);
  add("total_net_output_bytes", totals.bytes_out);
  add("rejected_connections", totals.rejected_connections);
  add("sync_full", totals.snapshots);
  add("sync_partial_ok", totals.resumed_links);
  add("sync_partial_err", totals.links_not_resumed);
  add("expired_keys", keys.expired - at_reset.expired);
  const std::uint64_t evicted = node.service.headroom.scales().evicted();
  add("evicted_keys", evicted - std::min<std::uint64_t>(evicted, node.service.all.evicted_at_reset));
  add("keyspace_hits", keys.hits - at_reset.hits);
  add("keyspace_misses", keys.misses - at_reset.misses);
  add("pubsub_channels", node.use.channels.count(ChannelKind::kChannels));
  add("pubsub_patterns", node.use.channels.count(ChannelKind::kPatterns));
  add("pubsubshard_channels", node.use.channels.count(ChannelKind::kShardChannels));
  add("tracking_total_keys", node.use.tracking.keys);
  add("tracking_total_items", node.use.tracking.items);
  add("tracking_total_prefixes", node.use.tracking.prefixes);
  add("total_forks", 0);
  add("total_error_replies", totals.errors);
  const users::DenialLog& denials = node.service.roster.denials;
  add("acl_access_denied_auth", denials.total("auth"));
  add("acl_access_denied_cmd", denials.total("command"));
  add("acl_access_denied_key", denials.total("key"));
  add("acl_access_denied_channel", denials.total("channel"));
}

void replication_section(const Sight& node, Section& add) {
  add("role", "master");
  add("connected_slaves", node.replicas.size());
  for (std::size_t number = 0; const ReplicaLink::Report& each : node.replicas) {
    add(fmt::format("slave{}", number++),
        fmt::format("ip={},port={},state={},offset={},lag={},sent_offset={},behind_ms={}", each.ip, each.port,
                    each.state, each.acknowledged, each.silence / 1s, each.sent,
                    each.behind ? *each.behind / 1ms : -1));
  }
  add("master_failover_state", "no-failover");
  add("master_replid", node.replicas.empty() ? run_id(node.service) : node.replicas.front().id);
  add("master_repl_offset", primary_offset(node.replicas));
}

void cpu_section(const Sight& /*node*/, Section& add) {
  const rusage usage = usage_of_process();
  add("used_cpu_sys", fmt::format("{}.{:06}", usage.ru_stime.tv_sec, usage.ru_stime.tv_usec));
  add("used_cpu_user", fmt::format("{}.{:06}", usage.ru_utime.tv_sec, usage.ru_utime.tv_usec));
}

void commands_section(const Sight& node, Section& add) {
  for (const data::Command* row : command_table().listed()) {
    const auto found = node.use.totals.by_command.find(row);
    if (found == node.use.totals.by_command.end()) continue;
    const Statistics::Calls& calls = found->second;
    const double each =
        static_cast<double>(calls.time.count()) / static_cast<double>(std::max<std::int64_t>(calls.run, 1));
    add(fmt::format("cmdstat_{}", row->name),
        fmt::format("calls={},usec={},usec_per_call={:.2f},rejected_calls={},failed_calls={}", calls.run,
                    calls.time.count(), each, calls.rejected, calls.failed));
  }
}

void errors_section(const Sight& node, Section& add) {
  for (const auto& [code, count] : node.use.totals.by_error) add("errorstat_" + code, fmt::format("count={}", count));
}

void latency_section(const Sight& node, Section& add) {
  const std::vector<double> percentiles = node.service.all.latency.percentiles();
  if (percentiles.empty() || !node.service.all.latency.by_command) return;
  for (const data::Command* row : command_table().listed()) {
    const auto found = node.latencies.find(row);
    if (found == node.latencies.end()) continue;
    std::string line;
    for (const double percentile : percentiles) {
      const Duration time = found->second.quantile(percentile / 100);
      line += fmt::format("{}p{}={}.000", line.empty() ? "" : ",", percentile, time.count());
    }
    add(fmt::format("latency_percentiles_usec_{}", row->name), line);
  }
}

void modules_section(const Sight& /*node*/, Section& /*add*/) {}

void cluster_section(const Sight& node, Section& add) { add("cluster_enabled", node.service.cluster ? 1 : 0); }

struct SectionRow {
  std::string_view title;
  void (*write)(const Sight&, Section&);
  bool by_default = true;
};
constexpr SectionRow kSections[] = {
    {"Server", server_section},
    {"Clients", clients_section},
    {"Memory", memory_section},
    {"Persistence", persistence_section},
    {"Stats", stats_section},
    {"Replication", replication_section},
    {"CPU", cpu_section},
    {"Modules", modules_section},
    {"Commandstats", commands_section, false},
    {"Errorstats", errors_section},
    {"Latencystats", latency_section, false},
    {"Cluster", cluster_section},
};

// As on a replica of Redis, an avg_ttl of 0 says that there is no estimate.
Task<Section> keyspace_section(Service& service) {
  Section add;
  const std::optional<KeyCounts> counted = co_await count_keys_briefly(service);
  for (Database database = 0; counted && database < kDatabases; ++database) {
    const KeyCounts& keys = *counted;
    if (keys[database] > 0)
      add(fmt::format("db{}", database),
          fmt::format("keys={},expires={},avg_ttl=0", keys[database], keys.expiring_in(database)));
  }
  co_return add;
}

bool asks_for_section(const Args& args, std::string_view title, bool by_default) {
  const auto names_it = [&](const std::string& word) {
    return spells(word, lower_case(title)) || spells(word, "all") || spells(word, "everything") ||
           (by_default && spells(word, "default"));
  };
  return args.size() == 1 ? by_default : std::any_of(args.begin() + 1, args.end(), names_it);
}

}  // namespace

Task<std::optional<KeyCounts>> count_keys_briefly(Service& service) {
  if (service.cluster) service.refresh_slots();
  if (service.cluster && !service.slots) co_return std::nullopt;
  Inbox<Result<KeyCounts>> inbox(service.loop());
  Scope scope;
  scope.spawn(then(service.counting.join(KeyWalk::count(service)), inbox.sender()));
  const std::optional<Result<KeyCounts>> counted = co_await inbox.next_before(service.loop().now() + kMaxWaitForCounts);
  if (!counted || !*counted) co_return std::nullopt;
  co_return **counted;
}

Task<void> weigh_cluster(Service& service) {
  if (service.node->ring && service.node->ring->is_past_gate()) co_await service.headroom.refresh();
}

ProcessMemory memory_of_process(const Service& service) {
  const std::uint64_t resident = service.vitals().readings[gauge("memory_bytes")];
  return {resident, std::max<std::uint64_t>(resident, usage_of_process().ru_maxrss * kKiB)};
}

Task<void> info(Session& session, Args args) {
  const bool weighs = asks_for_section(args, "Memory", true) || asks_for_section(args, "Stats", true);
  Task<void> weighed = weigh_cluster(session.service);
  if (weighs) weighed.start();
  std::optional<Section> keyspace;
  if (asks_for_section(args, "Keyspace", true)) keyspace = co_await keyspace_section(session.service);
  if (weighs) co_await weighed;
  Use use = co_await use_of_listener(session.service);
  Sight node{session.service, std::move(use)};
  if (asks_for_section(args, "Latencystats", false)) node.latencies = co_await latencies_of_listener(session.service);
  if (asks_for_section(args, "Replication", true)) node.replicas = co_await report_replicas(session.service);
  std::string text;
  const auto append = [&text](std::string_view title, const Section& section) {
    text += fmt::format("{}# {}\r\n{}", text.empty() ? "" : "\r\n", title, section.text);
  };
  for (const SectionRow& row : kSections) {
    if (!asks_for_section(args, row.title, row.by_default)) continue;
    Section section;
    row.write(node, section);
    append(row.title, section);
  }
  if (keyspace) append("Keyspace", *keyspace);
  session.out.verbatim(text);
}

}  // namespace ringkv::redis::commands
