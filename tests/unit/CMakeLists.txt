ringkv_test(config_test unit SOURCES config_test.cpp LIBRARIES ringkv_config ringkv_scratch)
add_subdirectory(core)
add_subdirectory(placement)
