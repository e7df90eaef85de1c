# These tests mostly wait for other programs, so optimising them costs more time than it saves.
add_compile_options(-Og)

ringkv_test(carry_test cluster SOURCES field_deadlines_test.cpp from_redis_test.cpp instant_test.cpp keys.cpp
  source_redis.cpp types_test.cpp unsound_source_test.cpp ../redis/client.cpp
  LIBRARIES ringkv_faults ringkv_cli ringkv_router
  OPTIONAL "a hash of Redis 7.4*")

ringkv_test(redis_format_test cluster SOURCES any_redis.cpp flush_log_test.cpp follow_test.cpp keys.cpp
  redis_files_test.cpp replica_test.cpp replication.cpp source_redis.cpp ../redis/client.cpp
  LIBRARIES ringkv_faults ringkv_cli
  OPTIONAL "a newer server*")

ringkv_test(archive_test cluster SOURCES any_redis.cpp archive_test.cpp changes_test.cpp keys.cpp moving_test.cpp
  source_redis.cpp ../cluster/support/bank.cpp ../redis/client.cpp
  LIBRARIES ringkv_faults ringkv_cli ringkv_client)
add_dependencies(archive_test example_invalidate)
