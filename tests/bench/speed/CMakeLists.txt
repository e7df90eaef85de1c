find_package(nlohmann_json REQUIRED)
pkg_check_modules(nghttp2 REQUIRED IMPORTED_TARGET libnghttp2)

add_executable(speed_bench EXCLUDE_FROM_ALL
  ceiling.cpp commands_bench.cpp etcd.cpp events_bench.cpp history_bench.cpp own.cpp peers_bench.cpp
  redis.cpp resp.cpp speed_bench.cpp table.cpp)
target_link_libraries(speed_bench PRIVATE ringkv_harness ringkv_node ringkv_probes ringkv_rocks
  ringkv_test_main nlohmann_json::nlohmann_json PkgConfig::nghttp2)
