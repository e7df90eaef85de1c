find_package(nlohmann_json REQUIRED)

# Catch2, with a main that reports what was skipped. With Catch2 2 this compiles all of it, which is slow to optimise.
add_library(ringkv_test_main STATIC main.cpp)
target_link_libraries(ringkv_test_main PUBLIC Catch2::Catch2)
target_include_directories(ringkv_test_main PRIVATE ${PROJECT_SOURCE_DIR})
target_compile_options(ringkv_test_main PRIVATE -Og)

add_subdirectory(history)

# Child processes, directories, ports, sockets, and other makers' servers.
add_library(ringkv_scratch STATIC process.cpp scratch.cpp servers.cpp socket.cpp)
target_link_libraries(ringkv_scratch PUBLIC ringkv_base)
set_source_files_properties(process.cpp PROPERTIES COMPILE_DEFINITIONS RINGKV_SOURCE_DIR="${PROJECT_SOURCE_DIR}")

# Clusters of real kvnode processes, for Catch2 programs.
add_library(ringkv_harness STATIC cluster.cpp healing.cpp node_process.cpp postmortem.cpp releases.cpp)
target_link_libraries(ringkv_harness PUBLIC ringkv_scratch PRIVATE Catch2::Catch2 nlohmann_json::nlohmann_json)
foreach(program kvnode kvctl)
  if(TARGET ${program})
    add_dependencies(ringkv_harness ${program})
  endif()
endforeach()

# Reshaping and damaging RocksDB's files.
find_package(RocksDB REQUIRED)
add_library(ringkv_tables STATIC tables.cpp)
target_link_libraries(ringkv_tables PUBLIC ringkv_rocks)
