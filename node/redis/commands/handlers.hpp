#pragma once

#include "node/redis/server_command.hpp"
#include "node/redis/whole_cluster.hpp"

// The functions behind the rows of table.cpp, by the file that defines them.

namespace ringkv::redis::commands {

// keyspace.cpp
Errand dbsize, flushall, flushdb, keys, randomkey, scan;

// transactions.cpp
Prompt discard, multi;
Action unwatch;
Errand exec, watch;

// client.cpp
Action auth, client_getname, client_id, client_no_evict, client_no_touch, client_reply, client_setinfo, client_setname,
    echo, hello, ping, quit, reset, select;

// clients.cpp
Action client_info;
Errand client_kill, client_list, client_pause, client_unblock, client_unpause;
NodePart count_writers_here, kill_here, list_here, pause_here, unblock_here, unpause_here;

// slowlog.cpp
Errand slowlog_get, slowlog_len, slowlog_reset;
NodePart count_slowlog_here, get_slowlog_here, reset_slowlog_here, set_slowlog_here;

// sentinel.cpp
Action sentinel_ckquorum, sentinel_get_master_addr, sentinel_master, sentinel_masters, sentinel_myid, sentinel_replicas,
    sentinel_sentinels;

// messages.cpp
Errand monitor, subscribe, unsubscribe;
Errand pubsub_channels, pubsub_numpat, pubsub_numsub;
// Whether publishers could come to know of a listener here. If not, it has written the error.
bool may_listen(Session& session, bool needs_gate);

// users.cpp
Errand acl;
Action acl_whoami;

// tracking.cpp
Errand client_tracking;
Action client_caching, client_getredir, client_trackinginfo;

// info.cpp
Errand info;
struct ProcessMemory {
  std::uint64_t resident = 0, peak = 0;
};
[[nodiscard]] ProcessMemory memory_of_process(const Service& service);
// Brings Service::headroom up to date, as far as the members answer within a moment.
Task<void> weigh_cluster(Service& service);
// Nothing if some log does not answer within a moment.
Task<std::optional<KeyCounts>> count_keys_briefly(Service& service);

// latency.cpp
Action latency_doctor, latency_graph, latency_history, latency_latest, latency_reset;
Errand latency_histogram;
Task<Statistics::Latencies> latencies_of_listener(Service& service);

// memory.cpp
Action memory_doctor, memory_malloc_stats, memory_purge;
Errand memory_stats;

// catalogue.cpp
Action command_count, command_getkeys, command_getkeysandflags, command_info, command_list;
// The listed rows with that parent, by name. The commands themselves have none.
[[nodiscard]] std::vector<const data::Command*> children_of(std::string_view parent);
// Those that COMMAND INFO or COMMAND DOCS asks about, with null for a name that is unknown.
Result<std::vector<const data::Command*>> rows_named_by(const Args& args);

// manual.cpp
Action command_docs, help;

// config.cpp
Action config_get, config_rewrite;
Errand config_resetstat, config_set;

// introspection.cpp
Action bgsave, lastsave, lolwut, replicaof, save, time, wait, waitaof;
// In milliseconds.
Result<Duration> parse_timeout(const Service& service, std::string_view text);

// replication.cpp
Action replconf;
Errand psync, role, sync;

// cluster.cpp
Action acknowledge, cluster_keyslot, cluster_myid;
Action cluster_info, cluster_nodes, cluster_shards, cluster_slots;

}  // namespace ringkv::redis::commands
