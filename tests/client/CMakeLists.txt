ringkv_test(cli_test unit SOURCES bench_math_test.cpp command_line_test.cpp formats_test.cpp
  LIBRARIES ringkv_cli ringkv_scratch)
