ringkv_test(config_test unit SOURCES config_test.cpp LIBRARIES ringkv_config ringkv_scratch)
ringkv_test(stream_test unit SOURCES stream_test.cpp LIBRARIES ringkv_common ringkv_scratch)
add_subdirectory(core)
add_subdirectory(placement)
