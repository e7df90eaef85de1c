pkg_check_modules(xxhash REQUIRED IMPORTED_TARGET libxxhash)

# The protocol, with no socket, thread or database in it. Link it with ringkv_probes, or with the simulator's.
add_library(ringkv_node STATIC
  membership/agreement.cpp
  membership/changes.cpp
  membership/directory.cpp
  membership/driver.cpp
  membership/gossiper.cpp
  membership/membership.cpp
  membership/probe.cpp
  node.cpp
  register/coordinator.cpp
  register/operations.cpp
  register/poll.cpp
  register/receipts.cpp
  register/record_cache.cpp
  register/replica.cpp
  register/rounds.cpp
  register/shared_rounds.cpp
  register/terms.cpp
  shard.cpp
  shards.cpp
  slice.cpp
  store/disk.cpp
  store/schema.cpp
  store/store.cpp
  sync/mender.cpp
  sync/scan.cpp
  sync/survey.cpp
  sync/syncer.cpp
)
target_link_libraries(ringkv_node PUBLIC ringkv_common PRIVATE PkgConfig::xxhash)

add_library(ringkv_probes OBJECT probes.cpp)
target_link_libraries(ringkv_probes PRIVATE ringkv_base)

add_subdirectory(config)
add_subdirectory(redis)

find_package(RocksDB REQUIRED)
add_library(ringkv_rocks STATIC store/rocks_engine.cpp)
target_link_libraries(ringkv_rocks PUBLIC ringkv_base RocksDB::rocksdb-shared)

add_subdirectory(http)

find_package(spdlog REQUIRED)
add_executable(kvnode main.cpp runtime.cpp)
target_link_libraries(kvnode PRIVATE
  ringkv_config ringkv_http ringkv_node ringkv_probes ringkv_redis ringkv_rocks spdlog::spdlog)
# glibc's heap fragments around the cached records, until it takes a quarter of the time. Sanitizers bring their own.
# jemalloc is as fast, but hangs at start under libfaketime.
pkg_check_modules(tcmalloc REQUIRED IMPORTED_TARGET libtcmalloc_minimal)
target_link_libraries(kvnode PRIVATE $<$<NOT:$<CONFIG:Debug>>:PkgConfig::tcmalloc>)
