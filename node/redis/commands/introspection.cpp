#include <unistd.h>

#include <algorithm>
#include <array>

#include "node/redis/commands/handlers.hpp"

namespace ringkv::redis::commands {
namespace {

using Fields = std::vector<std::pair<std::string_view, std::string>>;

std::vector<std::pair<std::string_view, Fields>> info_sections(const Service& service) {
  const auto uptime = std::chrono::floor<std::chrono::seconds>(service.loop().now() - service.started);
  return {
      {"Server",
       {{"redis_version", std::string(kRedisVersion)},
        {"server_name", "ringkv"},
        {"redis_mode", std::string(service.mode())},
        {"process_id", std::to_string(getpid())},
        {"tcp_port", service.address.substr(service.address.rfind(':') + 1)},
        {"uptime_in_seconds", std::to_string(uptime.count())}}},
      {"Clients",
       {{"connected_clients", std::to_string(service.sessions.size())},
        {"maxclients", std::to_string(service.max_connections)}}},
      {"Memory", {{"maxmemory", "0"}, {"maxmemory_policy", "noeviction"}}},
      {"Persistence", {{"loading", "0"}}},
      {"Stats",
       {{"total_connections_received", std::to_string(service.connections_accepted)},
        {"total_commands_processed", std::to_string(service.commands_read)}}},
      {"Replication", {{"role", "master"}, {"connected_slaves", "0"}}},
      {"Cluster", {{"cluster_enabled", service.cluster ? "1" : "0"}}},
      {"Keyspace", {}},  // Counting the keys takes a scan, which is too much for a health check.
  };
}

}  // namespace

void info(Session& session, const Args& args) {
  const auto asks_for = [&](std::string_view section) {
    return std::any_of(args.begin() + 1, args.end(), [&](const std::string& word) { return spells(word, section); });
  };
  const bool all = args.size() == 1 || asks_for("all") || asks_for("default") || asks_for("everything");
  std::string text;
  for (const auto& [title, fields] : info_sections(session.service)) {
    if (!all && !asks_for(lowercase(title))) continue;
    text.append(text.empty() ? "# " : "\r\n# ").append(title).append("\r\n");
    for (const auto& [name, value] : fields) text.append(name).append(":").append(value).append("\r\n");
  }
  session.out.verbatim(text);
}

void config_get(Session& session, const Args& args) {
  Fields settings{
      {"appendonly", "yes"},
      {"cluster-enabled", session.service.cluster ? "yes" : "no"},
      {"databases", session.service.cluster ? "1" : std::to_string(kDatabases)},
      {"maxclients", std::to_string(session.service.max_connections)},
      {"maxmemory", "0"},
      {"maxmemory-policy", "noeviction"},
      {"proto-max-bulk-len", std::to_string(kMaxValueBytes)},
      {"save", ""},
      {"timeout", "0"},
  };
  std::erase_if(settings, [&](const auto& setting) {
    const auto names_it = [&](const std::string& pattern) { return glob_matches(lowercase(pattern), setting.first); };
    return std::none_of(args.begin() + 2, args.end(), names_it);
  });
  session.out.map(settings.size());
  for (const auto& [name, value] : settings) session.out.field(name, value);
}

void time(Session& session, const Args&) {
  const std::int64_t now_ms = session.service.loop().wall().time_since_epoch().count();
  session.out.bulks(std::array{std::to_string(now_ms / 1000), std::to_string(now_ms % 1000 * 1000)});
}

// Every acknowledged write is already on a majority: a primary, in Redis's terms, and this many replicas.
void wait(Session& session, const Args& args) {
  const std::optional<std::int64_t> timeout = parse_integer(args[2]);
  if (!parse_integer(args[1])) return session.out.error(kNotAnInteger);
  if (!timeout) return session.out.error("ERR timeout is not an integer or out of range");
  if (*timeout < 0) return session.out.error("ERR timeout is negative");
  const RingPtr& ring = session.service.router.ring();
  session.out.integer(ring ? ring->spec().current.replicas / 2 : 0);
}

}  // namespace ringkv::redis::commands
