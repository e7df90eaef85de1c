# Benchmarks are built only on request: tests/run.sh faults_bench failover
add_executable(faults_bench EXCLUDE_FROM_ALL faults_bench.cpp growth_bench.cpp)
target_link_libraries(faults_bench PRIVATE ringkv_faults ringkv_test_main)

add_executable(types_bench EXCLUDE_FROM_ALL types_bench.cpp)
target_link_libraries(types_bench PRIVATE ringkv_data ringkv_differential ringkv_harness ringkv_test_main)

add_executable(placement_bench EXCLUDE_FROM_ALL placement_bench.cpp)
target_link_libraries(placement_bench PRIVATE ringkv_ring)
add_subdirectory(speed)

add_executable(volume_bench EXCLUDE_FROM_ALL volume_bench.cpp ../redis/client.cpp)
target_link_libraries(volume_bench PRIVATE ringkv_faults ringkv_test_main)

add_executable(scripts_bench EXCLUDE_FROM_ALL scripts_bench.cpp ../redis/client.cpp)
target_link_libraries(scripts_bench PRIVATE ringkv_harness ringkv_test_main)

add_executable(import_bench EXCLUDE_FROM_ALL import_bench.cpp ../carry/source_redis.cpp ../redis/client.cpp)
target_link_libraries(import_bench PRIVATE ringkv_faults ringkv_test_main)

add_executable(eviction_bench EXCLUDE_FROM_ALL eviction_bench.cpp ../redis/cache_load.cpp)
target_link_libraries(eviction_bench PRIVATE ringkv_differential ringkv_harness ringkv_test_main)
