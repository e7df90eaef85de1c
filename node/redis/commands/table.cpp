#include <algorithm>
#include <array>

#include "node/redis/commands/handlers.hpp"

namespace ringkv::redis {
namespace {

using enum Command::InMulti;

constexpr std::size_t kMaxNameBytes = 32;

constexpr std::array kCommands{
    Command{{"asking", 1}, commands::acknowledge},
    Command{{"auth", -2}, commands::auth},
    Command{{"client", -2}},
    Command{{"client|getname", 2}, commands::client_getname},
    Command{{"client|help", 2}, commands::help},
    Command{{"client|id", 2}, commands::client_id},
    Command{{"client|info", 2}, commands::client_info},
    Command{{"client|kill", -3}, commands::client_kill},
    Command{{"client|list", -2}, commands::client_list},
    Command{{"client|reply", 3}, commands::client_reply, kRefused},
    Command{{"client|setinfo", 4}, commands::client_setinfo},
    Command{{"client|setname", 3}, commands::client_setname},
    Command{{"client|unblock", -3}, commands::client_unblock},
    Command{{"cluster", -2}},
    Command{{"cluster|help", 2}, commands::help},
    Command{{"cluster|info", 2}, commands::cluster_info},
    Command{{"cluster|keyslot", 3}, commands::cluster_keyslot},
    Command{{"cluster|myid", 2}, commands::cluster_myid},
    Command{{"cluster|nodes", 2}, commands::cluster_nodes},
    Command{{"cluster|shards", 2}, commands::cluster_shards},
    Command{{"cluster|slots", 2}, commands::cluster_slots},
    Command{{"command", -1}, commands::command},
    Command{{"command|count", 2}, commands::command_count},
    Command{{"command|getkeys", -4}, commands::command_getkeys},
    Command{{"command|help", 2}, commands::help},
    Command{{"command|info", -2}, commands::command_info},
    Command{{"command|list", 2}, commands::command_list},
    Command{{"config", -2}},
    Command{{"config|get", -3}, commands::config_get},
    Command{{"config|help", 2}, commands::help},
    Command{{"config|resetstat", 2}, commands::config_resetstat},
    Command{{"config|set", -4}, commands::config_set},
    Command{{"dbsize", 1}, commands::dbsize, kRefused},
    Command{{"discard", 1}, commands::discard, kRuns},
    Command{{"echo", 2}, commands::echo},
    Command{{"exec", 1}, commands::exec, kRuns},
    Command{{"flushall", -1, data::Command::kNoKey, data::Command::kWrites}, commands::flushall, kRefused},
    Command{{"flushdb", -1, data::Command::kNoKey, data::Command::kWrites}, commands::flushdb, kRefused},
    Command{{"hello", -1}, commands::hello},
    Command{{"info", -1}, commands::info},
    Command{{"keys", 2}, commands::keys, kRefused},
    Command{{"latency", -2}},
    Command{{"latency|latest", 2}, commands::latency_latest},
    Command{{"multi", 1}, commands::multi, kRuns},
    Command{{"ping", -1}, commands::ping},
    Command{{"psubscribe", -2}, commands::subscribe, kRefused},
    Command{{"pubsub", -2}},
    Command{{"pubsub|channels", -2}, commands::pubsub_channels},
    Command{{"pubsub|help", 2}, commands::help},
    Command{{"pubsub|numpat", 2}, commands::pubsub_numpat},
    Command{{"pubsub|numsub", -2}, commands::pubsub_numsub},
    Command{{"pubsub|shardchannels", -2}, commands::pubsub_channels},
    Command{{"pubsub|shardnumsub", -2}, commands::pubsub_numsub},
    Command{{"punsubscribe", -1}, commands::unsubscribe, kRefused},
    Command{{"quit", -1}, commands::quit, kRuns},
    Command{{"randomkey", 1}, commands::randomkey, kRefused},
    Command{{"readonly", 1}, commands::acknowledge},
    Command{{"readwrite", 1}, commands::acknowledge},
    Command{{"reset", 1}, commands::reset, kRuns},
    Command{{"role", 1}, commands::role},
    Command{{"scan", -2}, commands::scan, kRefused},
    Command{{"select", 2}, commands::select},
    Command{{"slowlog", -2}},
    Command{{"slowlog|get", -2}, commands::slowlog_get},
    Command{{"slowlog|help", 2}, commands::help},
    Command{{"slowlog|len", 2}, commands::slowlog_len},
    Command{{"slowlog|reset", 2}, commands::slowlog_reset},
    Command{{"ssubscribe", -2}, commands::subscribe, kRefused},
    Command{{"subscribe", -2}, commands::subscribe, kRefused},
    Command{{"sunsubscribe", -1}, commands::unsubscribe, kRefused},
    Command{{"time", 1}, commands::time},
    Command{{"unsubscribe", -1}, commands::unsubscribe, kRefused},
    Command{{"unwatch", 1}, commands::unwatch},
    Command{{"wait", 3}, commands::wait},
    Command{{"watch", -2, data::Command::kAllKeys}, commands::watch, kRuns},
};

constexpr std::string_view name_of(const Command& command) { return command.row.name; }
static_assert(std::ranges::is_sorted(kCommands, {}, name_of), "lookup is a binary search");

}  // namespace

std::span<const data::Command* const> all_rows() {
  static const std::vector<const data::Command*> rows = [] {
    std::vector<const data::Command*> all(data::all_commands().begin(), data::all_commands().end());
    for (const Command& command : kCommands) all.push_back(&command.row);
    std::ranges::sort(all, {}, &data::Command::name);
    return all;
  }();
  return rows;
}

const Command* find_command(std::string_view name) {
  const std::string lower = lowercase(name.substr(0, kMaxNameBytes));
  const auto* row = std::ranges::lower_bound(kCommands, lower, {}, name_of);
  return row != kCommands.end() && row->row.name == lower ? row : nullptr;
}

}  // namespace ringkv::redis
