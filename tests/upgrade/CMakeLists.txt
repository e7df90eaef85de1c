add_compile_options(-Og)

ringkv_test(upgrade_test cluster SOURCES upgrade_test.cpp LIBRARIES ringkv_faults ringkv_client)

# It needs release 1's programs, so it is built only on request: tests/run.sh release1_test
add_executable(release1_test EXCLUDE_FROM_ALL make_fixtures.cpp release1_test.cpp)
target_link_libraries(release1_test PRIVATE ringkv_faults ringkv_client Catch2::Catch2WithMain)
