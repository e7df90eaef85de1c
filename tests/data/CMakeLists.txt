# Commands with no node behind them.
add_library(ringkv_memory_store STATIC memory_store.cpp)
target_link_libraries(ringkv_memory_store PUBLIC ringkv_data)

add_executable(memory_server memory_server.cpp)
target_link_libraries(memory_server PRIVATE ringkv_memory_store)

ringkv_test(scripts_test unit SOURCES scripts_test.cpp LIBRARIES ringkv_memory_store)
