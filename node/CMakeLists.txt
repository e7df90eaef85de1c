pkg_check_modules(xxhash REQUIRED IMPORTED_TARGET libxxhash)
find_package(Boost REQUIRED COMPONENTS context)

# The protocol, with no socket, thread or database in it. Link it with ringkv_probes, or with the simulator's.
add_library(ringkv_node STATIC
  execute/attempt.cpp
  execute/audit.cpp
  execute/budget.cpp
  execute/convoy.cpp
  execute/decisions.cpp
  execute/draft.cpp
  execute/executor.cpp
  execute/expiry.cpp
  execute/fiber.cpp
  execute/founding.cpp
  execute/heads.cpp
  execute/keyspace.cpp
  execute/locks.cpp
  execute/participant.cpp
  execute/pins.cpp
  execute/ranges.cpp
  execute/receipts.cpp
  execute/requests.cpp
  execute/scan.cpp
  execute/script_cache.cpp
  execute/scripts.cpp
  execute/shard.cpp
  execute/waiters.cpp
  log/asking.cpp
  log/catch_up.cpp
  log/courier.cpp
  log/digest.cpp
  log/effects.cpp
  log/history.cpp
  log/key_tally.cpp
  log/lag.cpp
  log/logs.cpp
  log/mender.cpp
  log/quorum.cpp
  log/recovery.cpp
  log/replica.cpp
  log/room.cpp
  log/snapshots.cpp
  log/takeover.cpp
  log/term.cpp
  membership/agreement.cpp
  membership/changes.cpp
  membership/clocks.cpp
  membership/directory.cpp
  membership/driver.cpp
  membership/gossiper.cpp
  membership/membership.cpp
  membership/probe.cpp
  membership/readiness.cpp
  node.cpp
  shards.cpp
  store/disk.cpp
  store/engine.cpp
  store/records.cpp
  store/schema.cpp
  store/space.cpp
  store/store.cpp
)
target_link_libraries(ringkv_node PUBLIC ringkv_data ringkv_router ringkv_upgrade PRIVATE Boost::context PkgConfig::xxhash)

find_package(CapnProto REQUIRED)
ringkv_schemas(ringkv_upgrade upgrade/format1.capnp)
target_sources(ringkv_upgrade PRIVATE upgrade/format1.cpp)
target_link_libraries(ringkv_upgrade PUBLIC ringkv_common)

add_library(ringkv_probes OBJECT probes.cpp)
target_link_libraries(ringkv_probes PRIVATE ringkv_base)

add_subdirectory(config)
add_subdirectory(data)
add_subdirectory(redis)

# Joins the Redis listener to a node, for kvnode and the simulator alike.
add_library(ringkv_redis_front STATIC redis_front.cpp)
target_link_libraries(ringkv_redis_front PUBLIC ringkv_node ringkv_redis)

find_package(absl REQUIRED)
find_package(RocksDB REQUIRED)
add_library(ringkv_rocks STATIC
  store/rocks_bulk.cpp
  store/rocks_directory.cpp
  store/rocks_engine.cpp
  store/rocks_files.cpp
  store/rocks_journal.cpp
  store/rocks_journal_file.cpp
  store/rocks_journal_frames.cpp
  store/rocks_logs.cpp
  store/rocks_memtable.cpp
  store/rocks_opening.cpp
  store/rocks_options.cpp
  store/rocks_reclaimer.cpp
  store/rocks_scan.cpp
  store/rocks_scrubber.cpp
  store/rocks_space.cpp
  store/rocks_volume.cpp
)
target_link_libraries(ringkv_rocks PUBLIC ringkv_node RocksDB::rocksdb-shared PRIVATE absl::btree PkgConfig::xxhash)

add_subdirectory(http)

find_package(spdlog REQUIRED)
add_executable(kvnode gauges.cpp main.cpp runtime.cpp)
target_compile_definitions(kvnode PRIVATE RINGKV_VERSION="${PROJECT_VERSION}")
target_link_libraries(kvnode PRIVATE
  ringkv_allocator ringkv_config ringkv_http ringkv_node ringkv_probes ringkv_redis_front ringkv_rocks spdlog::spdlog)
