# Commands with no node behind them.
add_library(ringkv_memory_store STATIC memory_store.cpp)
target_link_libraries(ringkv_memory_store PUBLIC ringkv_data)

add_executable(memory_server memory_server.cpp)
target_link_libraries(memory_server PRIVATE ringkv_memory_store)

ringkv_test(tree_test unit
  SOURCES commands_test.cpp cost_test.cpp events_test.cpp geo_test.cpp hashes_test.cpp streams_test.cpp strings_test.cpp
    tree_test.cpp
  LIBRARIES ringkv_memory_store)

ringkv_test(memory_differential_test redis SOURCES differential_test.cpp LIBRARIES ringkv_differential)
add_dependencies(memory_differential_test memory_server)

ringkv_test(scripts_test unit SOURCES scripts_test.cpp LIBRARIES ringkv_memory_store)

ringkv_test(dump_test unit SOURCES dump_test.cpp LIBRARIES ringkv_memory_store)
