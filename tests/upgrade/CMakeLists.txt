add_compile_options(-Og)

add_library(ringkv_ledger STATIC ledger.cpp ../carry/keys.cpp ../redis/client.cpp)
target_link_libraries(ringkv_ledger PUBLIC ringkv_faults ringkv_client PRIVATE Catch2::Catch2)

ringkv_test(upgrade_test cluster SOURCES from_release2_test.cpp upgrade_test.cpp LIBRARIES ringkv_ledger)

foreach(example compare_and_set counter lock transfer)
  add_executable(release2_${example} EXCLUDE_FROM_ALL ../fixtures/release-2/examples/${example}.cpp)
  target_link_libraries(release2_${example} PRIVATE ringkv_client)
  add_dependencies(upgrade_test release2_${example})
endforeach()

# These need the programs of release 2, so they are built only on request: tests/run.sh release2_test
add_executable(release2_test EXCLUDE_FROM_ALL release2_test.cpp ../cluster/support/bank.cpp)
add_executable(fixtures_test EXCLUDE_FROM_ALL make_release2.cpp)
foreach(program release2_test fixtures_test)
  target_link_libraries(${program} PRIVATE ringkv_ledger ringkv_test_main)
endforeach()
