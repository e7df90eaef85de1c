add_compile_options(-Og)

add_library(ringkv_ledger STATIC ledger.cpp ../carry/keys.cpp ../redis/client.cpp)
target_link_libraries(ringkv_ledger PUBLIC ringkv_faults ringkv_client PRIVATE Catch2::Catch2)

ringkv_test(upgrade_test cluster SOURCES from_release2_test.cpp upgrade_test.cpp LIBRARIES ringkv_ledger)

# These need the programs of earlier releases, so they are built only on request: tests/run.sh release1_test
add_executable(release1_test EXCLUDE_FROM_ALL release1_test.cpp)
add_executable(fixtures_test EXCLUDE_FROM_ALL make_release1.cpp make_release2.cpp)
foreach(program release1_test fixtures_test)
  target_link_libraries(${program} PRIVATE ringkv_ledger ringkv_test_main)
endforeach()
