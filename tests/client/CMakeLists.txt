ringkv_test(cli_test unit SOURCES archive_files_test.cpp bench_math_test.cpp collection_rows_test.cpp command_line_test.cpp
  expiry_test.cpp formats_test.cpp
  LIBRARIES ringkv_cli ringkv_scratch)

ringkv_test(client_test cluster SOURCES addresses_test.cpp import_test.cpp kvctl_test.cpp library_test.cpp transfer_test.cpp
  LIBRARIES ringkv_cli ringkv_client ringkv_harness)
add_dependencies(client_test example_compare_and_set example_counter example_lock)

ringkv_test(replies_test unit SOURCES command_keys_test.cpp replies_test.cpp LIBRARIES ringkv_cli ringkv_router)
ringkv_test(calls_test cluster SOURCES calls_test.cpp kvctl_calls_test.cpp LIBRARIES ringkv_cli ringkv_client ringkv_harness)
add_dependencies(calls_test example_transfer)
