ringkv_test(redis_parser_test unit SOURCES parser_test.cpp LIBRARIES ringkv_resp)

ringkv_test(redis_test redis
  SOURCES client.cpp cluster_mode_test.cpp command_generator.cpp commands_test.cpp differential_test.cpp
          limits_test.cpp tools_test.cpp
  LIBRARIES ringkv_harness ringkv_ring)

ringkv_test(redis_scripts_test redis SOURCES client.cpp scripts_test.cpp LIBRARIES ringkv_harness)
