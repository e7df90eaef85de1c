#pragma once

#include "tests/carry/keys.hpp"
#include "tests/carry/source_redis.hpp"

// For tests that compare ringkv with several versions of Redis and Valkey, and those with each other.

namespace ringkv::test {

// Those of Redis 7.4, Redis 8.8 and Valkey 9.1 that can be had. The others are noted as skipped.
[[nodiscard]] Words newer_servers();

// As describe_keys(), with the deadlines of fields and the libraries, and without what versions tell differently.
[[nodiscard]] Pairs describe_portably(const std::string& address);

// None may fail.
void run_all(RedisClient& redis, const std::vector<Words>& commands);

inline const std::string kLibrary =
    "#!lua name=counters\nredis.register_function('bump', function(keys) return redis.call('INCR', keys[1]) end)";

}  // namespace ringkv::test
