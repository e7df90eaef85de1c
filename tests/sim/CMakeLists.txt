find_package(CLI11 REQUIRED)

# An object library, since it and ringkv_node need each other: it defines the node's probes.
add_library(ringkv_simulator OBJECT
  client.cpp cluster.cpp describe.cpp disk.cpp downgrade.cpp fabric.cpp ledger.cpp listeners.cpp machine.cpp mirror.cpp
  nemesis.cpp queues.cpp run.cpp redis_client.cpp redis_connection.cpp scheduler.cpp tally.cpp tcp.cpp transaction_mix.cpp workload.cpp world.cpp)
target_link_libraries(ringkv_simulator PUBLIC ringkv_node ringkv_redis_front ringkv_router ringkv_history ringkv_memory_store)

add_executable(ringkv_sim main.cpp)
target_link_libraries(ringkv_sim PRIVATE ringkv_allocator ringkv_simulator CLI11::CLI11)
add_test(NAME fixed_seeds COMMAND ringkv_sim --seed 1 --seeds 700 --require-coverage)
set_tests_properties(fixed_seeds PROPERTIES LABELS sim TIMEOUT 1800)
ringkv_suite_needs(sim ringkv_sim)

ringkv_test(sim_limits_test sim SOURCES limits_test.cpp stage.cpp LIBRARIES ringkv_simulator)

ringkv_test(founders_test sim SOURCES founders_test.cpp LIBRARIES ringkv_simulator)

ringkv_test(scripted_test sim
  SOURCES blocking_test.cpp cache_test.cpp catch_up_test.cpp clocks_test.cpp log_test.cpp membership_test.cpp repair_test.cpp retries_test.cpp rules_test.cpp
    history_test.cpp listener_test.cpp messages_test.cpp seeds_test.cpp speed_test.cpp stage.cpp traffic_test.cpp
    transaction_rules_test.cpp transactions_test.cpp
  LIBRARIES ringkv_simulator)

add_executable(scale_bench EXCLUDE_FROM_ALL scale_bench.cpp)
target_link_libraries(scale_bench PRIVATE ringkv_allocator ringkv_simulator)
