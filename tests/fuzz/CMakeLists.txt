# Only the asan preset links libFuzzer. The others compile these for the sake of the warnings and the lint.
add_library(ringkv_fuzz_targets OBJECT EXCLUDE_FROM_ALL targets.cpp)
target_link_libraries(ringkv_fuzz_targets PUBLIC ringkv_cli ringkv_common ringkv_memory_store ringkv_node ringkv_resp)
if(CMAKE_CXX_FLAGS_DEBUG MATCHES fuzzer)
  add_executable(ringkv_fuzz)
  target_link_libraries(ringkv_fuzz PRIVATE ringkv_fuzz_targets ringkv_probes)
  target_link_options(ringkv_fuzz PRIVATE -fsanitize=fuzzer)
endif()
