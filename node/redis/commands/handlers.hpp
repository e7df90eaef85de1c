#pragma once

#include "node/redis/command.hpp"

// The functions behind the rows of table.cpp, by the file that defines them.

namespace ringkv::redis::commands {

// strings.cpp
Planner append, decr, decrby, delifeq, get, getdel, getex, getrange, getset, incr, incrby, incrbyfloat, mget, mset,
    psetex, set, setex, setnx, setrange, strlen;

// keys.cpp
Planner del, exists, expire, expireat, expiretime, persist, pexpire, pexpireat, pexpiretime, pttl, ttl, type;

// keyspace.cpp
Errand dbsize, flush, keys, scan;

// transactions.cpp
Planner discard, exec, multi;
Action unwatch;
Errand watch;

// client.cpp
Action auth, client_getname, client_id, client_info, client_list, client_setinfo, client_setname, echo, hello, ping,
    quit, reset, select;

// introspection.cpp
Action command, command_count, command_getkeys, command_info, command_list, config_get, help, info, time, wait;

// cluster.cpp
Action acknowledge, cluster_keyslot, cluster_myid;
Action cluster_info, cluster_nodes, cluster_shards, cluster_slots;

}  // namespace ringkv::redis::commands
