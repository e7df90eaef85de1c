find_package(nlohmann_json REQUIRED)

add_subdirectory(history)

# Child processes, directories, ports and sockets.
add_library(ringkv_scratch STATIC process.cpp scratch.cpp socket.cpp)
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
