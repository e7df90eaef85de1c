add_compile_options(-Og)

add_library(ringkv_ledger STATIC ledger.cpp)
target_link_libraries(ringkv_ledger PUBLIC ringkv_faults ringkv_client PRIVATE Catch2::Catch2)

ringkv_test(upgrade_test cluster SOURCES upgrade_test.cpp LIBRARIES ringkv_ledger)

# It needs release 1's programs, so it is built only on request: tests/run.sh release1_test
add_executable(release1_test EXCLUDE_FROM_ALL make_fixtures.cpp release1_test.cpp)
target_link_libraries(release1_test PRIVATE ringkv_ledger Catch2::Catch2WithMain)
