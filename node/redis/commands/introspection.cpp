#include <unistd.h>

#include <algorithm>
#include <array>

#include "node/redis/commands/handlers.hpp"

namespace ringkv::redis::commands {
namespace {

using Fields = std::vector<std::pair<std::string_view, std::string>>;

void write_flags(Writer& out, const Command& row, std::string_view if_reads, std::string_view if_writes) {
  const bool writes = row.effect == Command::Effect::kWrites;
  if (!writes && row.effect != Command::Effect::kReads) return out.set(0);
  out.set(1);
  out.status(writes ? if_writes : if_reads);
}

void write_key_spec(Writer& out, const Command& row) {
  out.map(3);
  out.bulk("flags");
  write_flags(out, row, "RO", "RW");
  out.bulk("begin_search");
  out.map(2);
  out.field("type", "index");
  out.bulk("spec");
  out.map(1);
  out.field("index", 1);
  out.bulk("find_keys");
  out.map(2);
  out.field("type", "range");
  out.bulk("spec");
  out.map(3);
  out.field("lastkey", row.keys == Command::Keys::kFirst ? 0 : -1);
  out.field("keystep", static_cast<std::int64_t>(row.key_step()));
  out.field("limit", 0);
}

void write_row(Writer& out, const Command& row) {
  const bool has_keys = row.keys != Command::Keys::kNone;
  out.array(10);
  out.bulk(row.name);
  out.integer(row.arity);
  write_flags(out, row, "readonly", "write");
  out.integer(has_keys ? 1 : 0);
  out.integer(!has_keys ? 0 : row.keys == Command::Keys::kFirst ? 1 : -1);
  out.integer(has_keys ? static_cast<std::int64_t>(row.key_step()) : 0);
  write_flags(out, row, "@read", "@write");
  out.set(0);  // Tips.
  out.set(has_keys ? 1 : 0);
  if (has_keys) write_key_spec(out, row);
  const std::span<const Command> children = subcommands(row);
  children.empty() ? out.set(0) : out.array(children.size());
  for (const Command& child : children) write_row(out, child);
}

// "get" or "client|id".
const Command* find_by_full_name(std::string_view name) {
  const std::size_t bar = name.find('|');
  const Command* row = find_command(name.substr(0, bar));
  return row == nullptr || bar == std::string_view::npos ? row : find_subcommand(*row, name.substr(bar + 1));
}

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

void command(Session& session, const Args&) {
  session.out.array(all_commands().size());
  for (const Command& row : all_commands()) write_row(session.out, row);
}

void command_count(Session& session, const Args&) { session.out.integer(std::ssize(all_commands())); }

void command_list(Session& session, const Args&) {
  session.out.array(all_commands().size());
  for (const Command& row : all_commands()) session.out.bulk(row.name);
}

void command_info(Session& session, const Args& args) {
  if (args.size() == 2) return command(session, args);
  if (args.size() > kMaxSteps) return session.out.error("ERR too many commands named");
  session.out.array(args.size() - 2);
  for (const std::string& name : std::span(args).subspan(2)) {
    const Command* row = find_by_full_name(name);
    row != nullptr ? write_row(session.out, *row) : session.out.null();
  }
}

void command_getkeys(Session& session, const Args& args) {
  const std::span<const std::string> call = std::span(args).subspan(2);
  const Command* row = find_command(call[0]);
  if (row == nullptr) return session.out.error("ERR Invalid command specified");
  if (row->keys == Command::Keys::kNone) return session.out.error("ERR The command has no key arguments");
  if (!row->accepts(call.size())) return session.out.error("ERR Invalid number of arguments specified for command");
  std::vector<std::string_view> names;
  for (std::size_t i = 1; i < row->keys_end(call.size()); i += row->key_step()) names.emplace_back(call[i]);
  session.out.bulks(names);
}

void help(Session& session, const Args& args) {
  const std::span<const Command> rows = subcommands(*find_command(args[0]));
  session.out.array(rows.size() + 1);
  session.out.status("Subcommands are:");
  for (const Command& row : rows) session.out.status(uppercase(row.name.substr(row.name.find('|') + 1)));
}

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
      {"databases", "1"},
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
