pkg_check_modules(xxhash REQUIRED IMPORTED_TARGET libxxhash)
find_package(Boost CONFIG REQUIRED COMPONENTS context)

# The protocol, with no socket, thread or database in it. Link it with ringkv_probes, or with the simulator's.
add_library(ringkv_node STATIC
  activity/hot_keys.cpp
  activity/profile.cpp
  backup/freezer.cpp
  backup/historian.cpp
  backup/pins.cpp
  base/flush_log.cpp
  cache/deadlines.cpp
  cache/heads.cpp
  cache/inheritance.cpp
  cache/keyspace.cpp
  cache/pending_entry.cpp
  cache/recorder.cpp
  cache/scan.cpp
  cache/usage.cpp
  commit/attempt.cpp
  commit/attempt_bounds.cpp
  commit/attempt_letters.cpp
  commit/budget.cpp
  commit/commit_group.cpp
  commit/decisions.cpp
  commit/fiber.cpp
  commit/group_run.cpp
  commit/headroom.cpp
  commit/held_answers.cpp
  commit/locks.cpp
  commit/log_span.cpp
  commit/log_state.cpp
  commit/notes.cpp
  commit/other_logs.cpp
  commit/outbox.cpp
  commit/participant.cpp
  commit/quotas.cpp
  commit/range_barrier.cpp
  commit/receipts.cpp
  commit/repeats.cpp
  commit/request_line.cpp
  commit/script_cache.cpp
  commit/scripts.cpp
  commit/span_locks.cpp
  commit/statements.cpp
  health/disk_watch.cpp
  health/readiness.cpp
  health/shard_watch.cpp
  lead/admission.cpp
  lead/audit.cpp
  lead/evictor.cpp
  lead/executor.cpp
  lead/expiry.cpp
  lead/ranges.cpp
  lead/senders.cpp
  lead/shard.cpp
  lead/victims.cpp
  lead/waiters.cpp
  lead/weights.cpp
  log/asking.cpp
  log/catch_up.cpp
  log/digest.cpp
  log/effects.cpp
  log/history.cpp
  log/key_tally.cpp
  log/lag.cpp
  log/logs.cpp
  log/mender.cpp
  log/parts.cpp
  log/quorum.cpp
  log/recovery.cpp
  log/replica.cpp
  log/replicator.cpp
  log/room.cpp
  log/segment.cpp
  log/snapshots.cpp
  log/takeover.cpp
  log/term.cpp
  membership/agreement.cpp
  membership/answers.cpp
  membership/bootstrap.cpp
  membership/changes.cpp
  membership/clocks.cpp
  membership/driver.cpp
  membership/gossiper.cpp
  membership/grouping_policy.cpp
  membership/member_table.cpp
  membership/membership.cpp
  membership/probe.cpp
  messages/announcer.cpp
  messages/interests.cpp
  messages/post.cpp
  server/activity.cpp
  server/checkpoints.cpp
  server/dispatcher.cpp
  server/epoch_barrier.cpp
  server/mending.cpp
  server/node.cpp
  server/shards.cpp
  store/disk.cpp
  store/engine.cpp
  store/records.cpp
  store/schema.cpp
  store/space.cpp
  store/store.cpp
  upgrade/upgrade.cpp
)
target_link_libraries(ringkv_node PUBLIC ringkv_data ringkv_router ringkv_upgrade PRIVATE Boost::context PkgConfig::xxhash)

find_package(CapnProto REQUIRED)
ringkv_schemas(ringkv_upgrade upgrade/format1.capnp)
target_sources(ringkv_upgrade PRIVATE upgrade/format1.cpp)
target_link_libraries(ringkv_upgrade PUBLIC ringkv_common)

add_library(ringkv_probes OBJECT base/probes.cpp)
target_link_libraries(ringkv_probes PRIVATE ringkv_base)

add_subdirectory(config)
add_subdirectory(data)
add_subdirectory(users)
add_library(ringkv_heap STATIC base/heap.cpp)
target_link_libraries(ringkv_heap PRIVATE ringkv_allocator ringkv_base)

add_subdirectory(redis)

# Joins the Redis listener to a node, for kvnode and the simulator alike.
add_library(ringkv_redis_front STATIC server/redis_front.cpp)
target_link_libraries(ringkv_redis_front PUBLIC ringkv_node ringkv_redis)

find_package(absl REQUIRED)
find_package(RocksDB REQUIRED)
add_library(ringkv_rocks STATIC
  journal/directory.cpp
  journal/file.cpp
  journal/frames.cpp
  journal/journal.cpp
  journal/marker.cpp
  store/rocks/backlog.cpp
  store/rocks/bulk.cpp
  store/rocks/drop_table.cpp
  store/rocks/engine.cpp
  store/rocks/file_system.cpp
  store/rocks/inspection.cpp
  store/rocks/log_end.cpp
  store/rocks/logger.cpp
  store/rocks/memtable.cpp
  store/rocks/options.cpp
  store/rocks/reclaimer.cpp
  store/rocks/scan.cpp
  store/rocks/scrubber.cpp
  store/rocks/seal.cpp
  store/rocks/space_meter.cpp
  store/rocks/volume.cpp
)
target_link_libraries(ringkv_rocks PUBLIC ringkv_node RocksDB::rocksdb-shared PRIVATE absl::btree PkgConfig::xxhash)

add_subdirectory(http)

find_package(spdlog REQUIRED)
pkg_check_modules(systemd REQUIRED IMPORTED_TARGET libsystemd)
add_executable(kvnode server/gauges.cpp main.cpp server/runtime.cpp server/supervisor.cpp)
target_compile_definitions(kvnode PRIVATE RINGKV_VERSION="${PROJECT_VERSION}")
target_link_libraries(kvnode PRIVATE
  ringkv_allocator ringkv_config ringkv_http ringkv_node ringkv_probes ringkv_redis_front ringkv_rocks spdlog::spdlog
  PkgConfig::systemd)
