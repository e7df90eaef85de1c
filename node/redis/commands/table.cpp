#include <array>
#include <functional>
#include <map>

#include "node/redis/commands/handlers.hpp"

namespace ringkv::redis {
namespace {

using enum ServerRow::InMulti;

constexpr std::array kCommands{
    ServerRow{{"asking", 1}, commands::acknowledge},
    ServerRow{{"auth", -2}, commands::auth},
    ServerRow{data::parent_row("client")},
    ServerRow{{"client|caching", 3}, commands::client_caching},
    ServerRow{{"client|getname", 2}, commands::client_getname},
    ServerRow{{"client|getredir", 2}, commands::client_getredir},
    ServerRow{{"client|help", 2}, commands::help},
    ServerRow{{"client|id", 2}, commands::client_id},
    ServerRow{{"client|info", 2}, commands::client_info},
    ServerRow{{"client|kill", -3}, commands::client_kill},
    ServerRow{{"client|list", -2}, commands::client_list},
    ServerRow{{"client|reply", 3}, commands::client_reply, kRefused},
    ServerRow{{"client|setinfo", 4}, commands::client_setinfo},
    ServerRow{{"client|setname", 3}, commands::client_setname},
    ServerRow{{"client|tracking", -3}, commands::client_tracking, kRefused},
    ServerRow{{"client|trackinginfo", 2}, commands::client_trackinginfo},
    ServerRow{{"client|unblock", -3}, commands::client_unblock},
    ServerRow{data::parent_row("cluster")},
    ServerRow{{"cluster|help", 2}, commands::help},
    ServerRow{{"cluster|info", 2}, commands::cluster_info},
    ServerRow{{"cluster|keyslot", 3}, commands::cluster_keyslot},
    ServerRow{{"cluster|myid", 2}, commands::cluster_myid},
    ServerRow{{"cluster|nodes", 2}, commands::cluster_nodes},
    ServerRow{{"cluster|shards", 2}, commands::cluster_shards},
    ServerRow{{"cluster|slots", 2}, commands::cluster_slots},
    ServerRow{{"command", -1, data::kNoKey, data::Command::kParent}, commands::command},
    ServerRow{{"command|count", 2}, commands::command_count},
    ServerRow{{"command|getkeys", -4}, commands::command_getkeys},
    ServerRow{{"command|help", 2}, commands::help},
    ServerRow{{"command|info", -2}, commands::command_info},
    ServerRow{{"command|list", 2}, commands::command_list},
    ServerRow{data::parent_row("config")},
    ServerRow{{"config|get", -3}, commands::config_get},
    ServerRow{{"config|help", 2}, commands::help},
    ServerRow{{"config|resetstat", 2}, commands::config_resetstat},
    ServerRow{{"config|set", -4}, commands::config_set},
    ServerRow{{"discard", 1}, commands::discard, kRuns},
    ServerRow{{"echo", 2}, commands::echo},
    ServerRow{{"exec", 1}, commands::exec, kRuns},
    ServerRow{{"hello", -1}, commands::hello},
    ServerRow{{"info", -1}, commands::info},
    ServerRow{data::parent_row("latency")},
    ServerRow{{"latency|latest", 2}, commands::latency_latest},
    ServerRow{{"monitor", 1, data::kNoKey, data::Command::kAdmin}, commands::monitor, kRefused},
    ServerRow{{"multi", 1}, commands::multi, kRuns},
    ServerRow{{"ping", -1}, commands::ping},
    ServerRow{{"psubscribe", -2}, commands::subscribe, kRefused},
    ServerRow{data::parent_row("pubsub")},
    ServerRow{{"pubsub|channels", -2}, commands::pubsub_channels},
    ServerRow{{"pubsub|help", 2}, commands::help},
    ServerRow{{"pubsub|numpat", 2}, commands::pubsub_numpat},
    ServerRow{{"pubsub|numsub", -2}, commands::pubsub_numsub},
    ServerRow{{"pubsub|shardchannels", -2}, commands::pubsub_channels},
    ServerRow{{"pubsub|shardnumsub", -2}, commands::pubsub_numsub},
    ServerRow{{"punsubscribe", -1}, commands::unsubscribe, kRefused},
    ServerRow{{"quit", -1}, commands::quit, kRuns},
    ServerRow{{"readonly", 1}, commands::acknowledge},
    ServerRow{{"readwrite", 1}, commands::acknowledge},
    ServerRow{{"reset", 1}, commands::reset, kRuns},
    ServerRow{{"role", 1}, commands::role},
    ServerRow{{"select", 2}, commands::select},
    ServerRow{data::parent_row("slowlog")},
    ServerRow{{"slowlog|get", -2}, commands::slowlog_get},
    ServerRow{{"slowlog|help", 2}, commands::help},
    ServerRow{{"slowlog|len", 2}, commands::slowlog_len},
    ServerRow{{"slowlog|reset", 2}, commands::slowlog_reset},
    ServerRow{{"ssubscribe", -2}, commands::subscribe, kRefused},
    ServerRow{{"subscribe", -2}, commands::subscribe, kRefused},
    ServerRow{{"sunsubscribe", -1}, commands::unsubscribe, kRefused},
    ServerRow{{"time", 1}, commands::time},
    ServerRow{{"unsubscribe", -1}, commands::unsubscribe, kRefused},
    ServerRow{{"unwatch", 1}, commands::unwatch},
    ServerRow{{"wait", 3}, commands::wait},
    ServerRow{{"watch", -2, data::kAllKeys}, commands::watch, kRuns},
};

constexpr std::pair<std::string_view, Errand*> kWholeDatabaseErrands[] = {
    {"dbsize", commands::dbsize}, {"flushall", commands::flushall},   {"flushdb", commands::flushdb},
    {"keys", commands::keys},     {"randomkey", commands::randomkey}, {"scan", commands::scan}};

}  // namespace

const ServerRow& lone_row_of(const data::Command& row) {
  static const std::map<std::string_view, ServerRow> rows = [] {
    std::map<std::string_view, ServerRow> all;
    for (const auto& [name, errand] : kWholeDatabaseErrands)
      all.emplace(name, ServerRow{*data::data_table().find(name), errand});
    return all;
  }();
  return rows.at(row.name);
}

const data::CommandTable& command_table() {
  static const data::CommandTable table = [] {
    data::CommandTable both = data::data_table();
    for (const ServerRow& row : kCommands) both.add(row);
    return both;
  }();
  return table;
}

const ServerRow* as_server_row(const data::Command& row) {
  const std::less<const data::Command*> before;
  const bool own = !before(&row, &kCommands.front()) && !before(&kCommands.back(), &row);
  return own ? static_cast<const ServerRow*>(&row) : nullptr;
}

}  // namespace ringkv::redis
