find_package(nlohmann_json REQUIRED)

ringkv_test(redis_parser_test unit SOURCES parser_test.cpp LIBRARIES ringkv_resp)

# A RESP client, and the comparison of any server with a real Redis.
add_library(ringkv_differential STATIC
  client.cpp
  collection_families.cpp
  command_generator.cpp
  differential.cpp
  encoded_families.cpp
  event_comparison.cpp
  history_replay.cpp
  newer_families.cpp
  oracle.cpp
  stream_families.cpp
  string_families.cpp
)
target_link_libraries(ringkv_differential PUBLIC ringkv_scratch PRIVATE ringkv_data ringkv_rdb Catch2::Catch2)

ringkv_test(redis_test redis
  SOURCES cluster_mode_test.cpp commands_test.cpp databases_test.cpp differential_test.cpp limits_test.cpp tools_test.cpp
  LIBRARIES ringkv_differential ringkv_harness ringkv_ring)
ringkv_test(redis_clients_test redis SOURCES blocking_test.cpp events_test.cpp messages_test.cpp monitoring_test.cpp scripts_test.cpp
    threads_test.cpp
  LIBRARIES ringkv_differential ringkv_harness)
ringkv_test(redis_server_test redis SOURCES catalogue_test.cpp pause_test.cpp statistics_test.cpp
  LIBRARIES ringkv_differential ringkv_faults)
ringkv_test(redis_connections_test redis SOURCES client.cpp pipelines_test.cpp stop_test.cpp LIBRARIES ringkv_faults)
ringkv_test(whole_cluster_test redis SOURCES client.cpp top_test.cpp whole_cluster_test.cpp
  LIBRARIES ringkv_faults ringkv_client nlohmann_json::nlohmann_json)
ringkv_test(eviction_test redis SOURCES bounds_test.cpp cache_load.cpp eviction_test.cpp
  LIBRARIES ringkv_differential ringkv_harness nlohmann_json::nlohmann_json)
ringkv_test(users_test redis SOURCES confinement_test.cpp user_changes_test.cpp user_rules_test.cpp
  LIBRARIES ringkv_differential ringkv_faults ringkv_redis ringkv_probes)
ringkv_test(functions_test redis SOURCES client.cpp functions_test.cpp LIBRARIES ringkv_faults)
ringkv_test(large_writes_test redis SOURCES large_writes_test.cpp LIBRARIES ringkv_differential ringkv_faults)
ringkv_test(long_strings_test redis SOURCES long_strings_test.cpp LIBRARIES ringkv_differential ringkv_faults)
