#pragma once

#include "node/redis/server_command.hpp"

// The functions behind the rows of table.cpp, by the file that defines them.

namespace ringkv::redis::commands {

// keyspace.cpp
Errand dbsize, flushall, flushdb, keys, randomkey, scan;

// transactions.cpp
Prompt discard, multi;
Action unwatch;
Errand exec, watch;

// client.cpp
Action auth, client_getname, client_id, client_reply, client_setinfo, client_setname, echo, hello, ping, quit, reset,
    select;

// clients.cpp
Action client_info;
Errand client_kill, client_list, client_unblock;

// messages.cpp
Errand monitor, subscribe, unsubscribe;
Errand pubsub_channels, pubsub_numpat, pubsub_numsub;
// Whether publishers could come to know of a listener here. If not, it has written the error.
bool may_listen(Session& session, bool needs_gate);

// tracking.cpp
Errand client_tracking;
Action client_caching, client_getredir, client_trackinginfo;

// info.cpp
Errand info;

// catalogue.cpp
Action command, command_count, command_getkeys, command_info, command_list, help;

// config.cpp
Action config_get;
Errand config_resetstat, config_set;

// introspection.cpp
Action latency_latest, role, slowlog_get, slowlog_len, slowlog_reset, time, wait;

// cluster.cpp
Action acknowledge, cluster_keyslot, cluster_myid;
Action cluster_info, cluster_nodes, cluster_shards, cluster_slots;

}  // namespace ringkv::redis::commands
