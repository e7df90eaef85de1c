find_package(nlohmann_json REQUIRED)
find_library(RINGKV_FAKETIME libfaketimeMT.so.1 PATH_SUFFIXES faketime REQUIRED)

# These tests mostly wait for nodes, so optimising them costs more time than it saves.
add_compile_options(-Og)

add_library(ringkv_faults STATIC support/checks.cpp support/sandbox.cpp support/workload.cpp)
target_link_libraries(ringkv_faults PUBLIC ringkv_harness ringkv_client ringkv_history PRIVATE Catch2::Catch2)
set_source_files_properties(security_test.cpp support/sandbox.cpp PROPERTIES COMPILE_DEFINITIONS RINGKV_FAKETIME="${RINGKV_FAKETIME}")

ringkv_test(serving_test cluster SOURCES bad_input_test.cpp crash_test.cpp LIBRARIES ringkv_faults ringkv_rocks ringkv_probes)
ringkv_test(damage_test cluster SOURCES damage_test.cpp ../redis/client.cpp LIBRARIES ringkv_faults ringkv_tables ringkv_probes)
ringkv_test(replicas_test cluster SOURCES replicas_test.cpp LIBRARIES ringkv_faults ringkv_rocks ringkv_probes)
# Separate programs, so that CTest can run them side by side.
foreach(name moves removal resources identity time chaos local_cluster)
  ringkv_test(${name}_test cluster SOURCES ${name}_test.cpp LIBRARIES ringkv_faults ringkv_client)
endforeach()
ringkv_test(transactions_test cluster SOURCES transactions_test.cpp ../redis/client.cpp LIBRARIES ringkv_faults ringkv_client)
ringkv_test(clock_test cluster SOURCES clock_test.cpp ../redis/client.cpp LIBRARIES ringkv_faults ringkv_client)
ringkv_test(transfers_test cluster SOURCES transfers_test.cpp support/bank.cpp LIBRARIES ringkv_faults ringkv_client)
ringkv_test(grouping_test cluster SOURCES grouping_test.cpp support/bank.cpp
  LIBRARIES ringkv_faults ringkv_client nlohmann_json::nlohmann_json)
ringkv_test(links_test cluster SOURCES links_test.cpp ../redis/client.cpp
  LIBRARIES ringkv_faults ringkv_client nlohmann_json::nlohmann_json)
ringkv_test(power_test cluster SOURCES directory_test.cpp power_cut_test.cpp support/volatile_disk.cpp
  LIBRARIES ringkv_faults ringkv_client)
ringkv_test(placements_test cluster SOURCES placements_test.cpp LIBRARIES ringkv_harness)
ringkv_test(security_test cluster SOURCES security_test.cpp LIBRARIES ringkv_faults ringkv_redis ringkv_probes)
ringkv_test(access_test cluster SOURCES listeners_test.cpp names_test.cpp LIBRARIES ringkv_faults)
ringkv_test(operating_test cluster SOURCES backup_test.cpp http_test.cpp LIBRARIES ringkv_faults nlohmann_json::nlohmann_json)
ringkv_test(status_test cluster SOURCES copy_test.cpp status_test.cpp
  LIBRARIES ringkv_faults ringkv_client nlohmann_json::nlohmann_json)
ringkv_test(readiness_test cluster SOURCES readiness_test.cpp LIBRARIES ringkv_faults ringkv_client nlohmann_json::nlohmann_json)
ringkv_test(disks_test cluster SOURCES backlog_test.cpp disk_faults_test.cpp disk_space_test.cpp ../redis/client.cpp
  LIBRARIES ringkv_faults ringkv_client ringkv_rocks ringkv_probes)

# Other programs than ours load it too, and they have no sanitizer.
add_library(preload MODULE support/preload.cpp)
set_target_properties(preload PROPERTIES PREFIX "" LIBRARY_OUTPUT_DIRECTORY ${CMAKE_RUNTIME_OUTPUT_DIRECTORY})
target_include_directories(preload PRIVATE ${PROJECT_SOURCE_DIR})
target_compile_options(preload PRIVATE -fno-sanitize=all)
target_link_options(preload PRIVATE -fno-sanitize=all)
add_dependencies(ringkv_faults preload)
