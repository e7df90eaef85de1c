#include <array>
#include <functional>
#include <map>

#include "node/redis/commands/handlers.hpp"

namespace ringkv::redis {
namespace {

using enum ServerRow::InMulti;
using enum data::Command::Flags;
using data::kNoKey;

// Flags that go together.
constexpr std::uint64_t kOfConnection = kOnConnection | kAnytime, kOfClient = kOfConnection | kNoScript;
constexpr std::uint64_t kGreets = kOfClient | kNoAuth | kFast | kWhileBusy;
constexpr std::uint64_t kOfMulti = kOnTransaction | kNoScript | kAnytime | kFast | kWhileBusy;
constexpr std::uint64_t kOperates = kAdmin | kNoScript | kAnytime;

constexpr std::array kCommands{
    ServerRow{data::parent_row("acl")},
    ServerRow{{"acl|cat", -2, kNoKey, kNoScript | kAnytime}, commands::acl},
    ServerRow{{"acl|deluser", -3, kNoKey, kOperates}, commands::acl},
    ServerRow{{"acl|dryrun", -4, kNoKey, kOperates}, commands::acl},
    ServerRow{{"acl|genpass", -2, kNoKey, kNoScript | kAnytime}, commands::acl},
    ServerRow{{"acl|getuser", 3, kNoKey, kOperates}, commands::acl},
    ServerRow{{"acl|help", 2, kNoKey, kAnytime}, commands::help},
    ServerRow{{"acl|list", 2, kNoKey, kOperates}, commands::acl},
    ServerRow{{"acl|load", 2, kNoKey, kOperates}, commands::acl},
    ServerRow{{"acl|log", -2, kNoKey, kOperates}, commands::acl},
    ServerRow{{"acl|save", 2, kNoKey, kOperates}, commands::acl},
    ServerRow{{"acl|setuser", -3, kNoKey, kOperates}, commands::acl},
    ServerRow{{"acl|users", 2, kNoKey, kOperates}, commands::acl},
    ServerRow{{"acl|whoami", 2, kNoKey, kNoScript | kAnytime}, commands::acl_whoami},
    ServerRow{{"asking", 1, kNoKey, kOnConnection | kFast}, commands::acknowledge},
    ServerRow{{"auth", -2, kNoKey, kGreets}, commands::auth},
    ServerRow{{"bgsave", -1, kNoKey, kAdmin | kNoScript}, commands::bgsave},
    ServerRow{data::parent_row("client")},
    ServerRow{{"client|caching", 3, kNoKey, kOfClient}, commands::client_caching},
    ServerRow{{"client|getname", 2, kNoKey, kOfClient}, commands::client_getname},
    ServerRow{{"client|getredir", 2, kNoKey, kOfClient}, commands::client_getredir},
    ServerRow{{"client|help", 2, kNoKey, kOfConnection}, commands::help},
    ServerRow{{"client|id", 2, kNoKey, kOfClient}, commands::client_id},
    ServerRow{{"client|info", 2, kNoKey, kOfClient | kRandom}, commands::client_info},
    ServerRow{{"client|kill", -3, kNoKey, kOperates | kOnConnection}, commands::client_kill},
    ServerRow{{"client|list", -2, kNoKey, kOperates | kOnConnection | kRandom}, commands::client_list},
    ServerRow{{"client|no-evict", 3, kNoKey, kOperates | kOnConnection}, commands::client_no_evict},
    ServerRow{{"client|no-touch", 3, kNoKey, kOfClient}, commands::client_no_touch},
    ServerRow{{"client|pause", -3, kNoKey, kOperates | kOnConnection}, commands::client_pause},
    ServerRow{{"client|reply", 3, kNoKey, kOfClient}, commands::client_reply, kRefused},
    ServerRow{{"client|setinfo", 4, kNoKey, kOfClient}, commands::client_setinfo},
    ServerRow{{"client|setname", 3, kNoKey, kOfClient}, commands::client_setname},
    ServerRow{{"client|tracking", -3, kNoKey, kOfClient}, commands::client_tracking, kRefused},
    ServerRow{{"client|trackinginfo", 2, kNoKey, kOfClient}, commands::client_trackinginfo},
    ServerRow{{"client|unblock", -3, kNoKey, kOperates | kOnConnection}, commands::client_unblock},
    ServerRow{{"client|unpause", 2, kNoKey, kOperates | kOnConnection}, commands::client_unpause},
    ServerRow{data::parent_row("cluster")},
    ServerRow{{"cluster|help", 2, kNoKey, kAnytime}, commands::help},
    ServerRow{{"cluster|info", 2, kNoKey, kStale | kRandom}, commands::cluster_info},
    ServerRow{{"cluster|keyslot", 3, kNoKey, kStale}, commands::cluster_keyslot},
    ServerRow{{"cluster|myid", 2, kNoKey, kStale}, commands::cluster_myid},
    ServerRow{{"cluster|nodes", 2, kNoKey, kStale | kRandom}, commands::cluster_nodes},
    ServerRow{{"cluster|shards", 2, kNoKey, kAnytime | kRandom}, commands::cluster_shards},
    ServerRow{{"cluster|slots", 2, kNoKey, kAnytime | kRandom}, commands::cluster_slots},
    ServerRow{{"command", -1, kNoKey, kParent | kOfConnection | kUnordered}, commands::command_info},
    ServerRow{{"command|count", 2, kNoKey, kOfConnection}, commands::command_count},
    ServerRow{{"command|docs", -2, kNoKey, kOfConnection | kUnordered}, commands::command_docs},
    ServerRow{{"command|getkeys", -3, kNoKey, kOfConnection}, commands::command_getkeys},
    ServerRow{{"command|getkeysandflags", -3, kNoKey, kOfConnection}, commands::command_getkeysandflags},
    ServerRow{{"command|help", 2, kNoKey, kOfConnection}, commands::help},
    ServerRow{{"command|info", -2, kNoKey, kOfConnection | kUnordered}, commands::command_info},
    ServerRow{{"command|list", -2, kNoKey, kOfConnection | kUnordered}, commands::command_list},
    ServerRow{data::parent_row("config")},
    ServerRow{{"config|get", -3, kNoKey, kOperates}, commands::config_get},
    ServerRow{{"config|help", 2, kNoKey, kAnytime}, commands::help},
    ServerRow{{"config|resetstat", 2, kNoKey, kOperates}, commands::config_resetstat},
    ServerRow{{"config|rewrite", 2, kNoKey, kOperates}, commands::config_rewrite},
    ServerRow{{"config|set", -4, kNoKey, kOperates}, commands::config_set},
    ServerRow{{"discard", 1, kNoKey, kOfMulti}, commands::discard, kRuns},
    ServerRow{{"echo", 2, kNoKey, kOfConnection | kFast}, commands::echo},
    ServerRow{{"exec", 1, kNoKey, kOnTransaction | kNoScript | kAnytime}, commands::exec, kRuns},
    ServerRow{{"hello", -1, kNoKey, kGreets}, commands::hello},
    ServerRow{{"info", -1, kNoKey, kDangerous | kAnytime | kRandom}, commands::info},
    ServerRow{{"lastsave", 1, kNoKey, kPrivileged | kFast | kAnytime | kRandom}, commands::lastsave},
    ServerRow{data::parent_row("latency")},
    ServerRow{{"latency|doctor", 2, kNoKey, kOperates | kRandom}, commands::latency_doctor},
    ServerRow{{"latency|graph", 3, kNoKey, kOperates | kRandom}, commands::latency_graph},
    ServerRow{{"latency|help", 2, kNoKey, kAnytime}, commands::help},
    ServerRow{{"latency|histogram", -2, kNoKey, kOperates | kRandom}, commands::latency_histogram},
    ServerRow{{"latency|history", 3, kNoKey, kOperates | kRandom}, commands::latency_history},
    ServerRow{{"latency|latest", 2, kNoKey, kOperates | kRandom}, commands::latency_latest},
    ServerRow{{"latency|reset", -2, kNoKey, kOperates}, commands::latency_reset},
    ServerRow{{"lolwut", -1, kNoKey, kFast}, commands::lolwut},
    ServerRow{{"memory|doctor", 2, kNoKey, kRandom}, commands::memory_doctor},
    ServerRow{{"memory|help", 2, kNoKey, kAnytime}, commands::help},
    ServerRow{{"memory|malloc-stats", 2, kNoKey, kRandom}, commands::memory_malloc_stats},
    ServerRow{{"memory|purge", 2}, commands::memory_purge},
    ServerRow{{"memory|stats", 2, kNoKey, kRandom}, commands::memory_stats},
    ServerRow{{"monitor", 1, kNoKey, kOperates}, commands::monitor, kRefused},
    ServerRow{{"multi", 1, kNoKey, kOfMulti}, commands::multi, kRuns},
    ServerRow{{"ping", -1, kNoKey, kOnConnection | kFast}, commands::ping},
    ServerRow{{"psubscribe", -2, kNoKey, kOnMessages | kNoScript | kAnytime}, commands::subscribe, kRefused},
    ServerRow{{"psync", -3, kNoKey, kAdmin | kNoScript | kNoMulti}, commands::psync},
    ServerRow{data::parent_row("pubsub")},
    ServerRow{{"pubsub|channels", -2, kNoKey, kOnMessages | kAnytime}, commands::pubsub_channels},
    ServerRow{{"pubsub|help", 2, kNoKey, kAnytime}, commands::help},
    ServerRow{{"pubsub|numpat", 2, kNoKey, kOnMessages | kAnytime}, commands::pubsub_numpat},
    ServerRow{{"pubsub|numsub", -2, kNoKey, kOnMessages | kAnytime}, commands::pubsub_numsub},
    ServerRow{{"pubsub|shardchannels", -2, kNoKey, kOnMessages | kAnytime}, commands::pubsub_channels},
    ServerRow{{"pubsub|shardnumsub", -2, kNoKey, kOnMessages | kAnytime}, commands::pubsub_numsub},
    ServerRow{{"punsubscribe", -1, kNoKey, kOnMessages | kNoScript | kAnytime}, commands::unsubscribe, kRefused},
    ServerRow{{"quit", -1, kNoKey, kGreets}, commands::quit, kRuns},
    ServerRow{{"readonly", 1, kNoKey, kOfConnection | kFast}, commands::acknowledge},
    ServerRow{{"readwrite", 1, kNoKey, kOfConnection | kFast}, commands::acknowledge},
    ServerRow{{"replconf", -1, kNoKey, kOperates | kWhileBusy}, commands::replconf, kRefused},
    ServerRow{{"replicaof", 3, kNoKey, kAdmin | kNoScript | kStale}, commands::replicaof},
    ServerRow{{"reset", 1, kNoKey, kGreets}, commands::reset, kRuns},
    ServerRow{{"role", 1, kNoKey, kPrivileged | kNoScript | kFast | kAnytime}, commands::role},
    ServerRow{{"save", 1, kNoKey, kAdmin | kNoScript | kNoMulti}, commands::save},
    ServerRow{{"select", 2, kNoKey, kOfConnection | kFast}, commands::select},
    ServerRow{data::parent_row("sentinel")},
    ServerRow{{"sentinel|ckquorum", 3, kNoKey, kOfClient}, commands::sentinel_ckquorum},
    ServerRow{{"sentinel|get-master-addr-by-name", 3, kNoKey, kOfClient}, commands::sentinel_get_master_addr},
    ServerRow{{"sentinel|help", 2, kNoKey, kOfConnection}, commands::help},
    ServerRow{{"sentinel|master", 3, kNoKey, kOfClient}, commands::sentinel_master},
    ServerRow{{"sentinel|masters", 2, kNoKey, kOfClient}, commands::sentinel_masters},
    ServerRow{{"sentinel|myid", 2, kNoKey, kOfClient}, commands::sentinel_myid},
    ServerRow{{"sentinel|replicas", 3, kNoKey, kOfClient}, commands::sentinel_replicas},
    ServerRow{{"sentinel|sentinels", 3, kNoKey, kOfClient}, commands::sentinel_sentinels},
    ServerRow{{"sentinel|slaves", 3, kNoKey, kOfClient}, commands::sentinel_replicas},
    ServerRow{{"slaveof", 3, kNoKey, kAdmin | kNoScript | kStale}, commands::replicaof},
    ServerRow{data::parent_row("slowlog")},
    ServerRow{{"slowlog|get", -2, kNoKey, kAdmin | kAnytime | kRandom}, commands::slowlog_get},
    ServerRow{{"slowlog|help", 2, kNoKey, kAnytime}, commands::help},
    ServerRow{{"slowlog|len", 2, kNoKey, kAdmin | kAnytime | kRandom}, commands::slowlog_len},
    ServerRow{{"slowlog|reset", 2, kNoKey, kAdmin | kAnytime}, commands::slowlog_reset},
    ServerRow{{"ssubscribe", -2, kNoKey, kOnMessages | kNoScript | kAnytime}, commands::subscribe, kRefused},
    ServerRow{{"subscribe", -2, kNoKey, kOnMessages | kNoScript | kAnytime}, commands::subscribe, kRefused},
    ServerRow{{"sunsubscribe", -1, kNoKey, kOnMessages | kNoScript | kAnytime}, commands::unsubscribe, kRefused},
    ServerRow{{"sync", 1, kNoKey, kAdmin | kNoScript | kNoMulti}, commands::sync},
    ServerRow{{"time", 1, kNoKey, kFast | kAnytime | kRandom}, commands::time},
    ServerRow{{"unsubscribe", -1, kNoKey, kOnMessages | kNoScript | kAnytime}, commands::unsubscribe, kRefused},
    ServerRow{{"unwatch", 1, kNoKey, kOfMulti}, commands::unwatch},
    ServerRow{{"wait", 3, kNoKey, kOnConnection | kBlocks}, commands::wait},
    ServerRow{{"waitaof", 4, kNoKey, kOnConnection | kBlocks}, commands::waitaof},
    ServerRow{{"watch", -2, data::kAllKeys(data::kProbes), kOfMulti}, commands::watch, kRuns},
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
