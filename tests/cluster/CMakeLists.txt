find_library(RINGKV_FAKETIME libfaketimeMT.so.1 PATH_SUFFIXES faketime REQUIRED)

# These tests mostly wait for nodes, so optimising them costs more time than it saves.
add_compile_options(-Og)

add_library(ringkv_faults STATIC support/checks.cpp support/sandbox.cpp support/workload.cpp)
target_link_libraries(ringkv_faults PUBLIC ringkv_harness ringkv_client ringkv_history PRIVATE Catch2::Catch2)
set_source_files_properties(support/sandbox.cpp PROPERTIES COMPILE_DEFINITIONS RINGKV_FAKETIME="${RINGKV_FAKETIME}")

ringkv_test(serving_test cluster SOURCES bad_input_test.cpp crash_test.cpp LIBRARIES ringkv_faults)
ringkv_test(membership_test cluster SOURCES identity_test.cpp moves_test.cpp removal_test.cpp LIBRARIES ringkv_faults)
ringkv_test(time_test cluster SOURCES time_test.cpp LIBRARIES ringkv_faults)
ringkv_test(resources_test cluster SOURCES resources_test.cpp LIBRARIES ringkv_faults)
ringkv_test(local_cluster_test cluster SOURCES local_cluster_test.cpp LIBRARIES ringkv_faults)
ringkv_test(chaos_test cluster SOURCES chaos_test.cpp LIBRARIES ringkv_faults)
ringkv_test(placements_test cluster SOURCES placements_test.cpp LIBRARIES ringkv_harness)
