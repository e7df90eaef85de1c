ringkv_test(config_test unit SOURCES config_test.cpp LIBRARIES ringkv_config ringkv_scratch)
ringkv_test(operations_test unit SOURCES operations_test.cpp LIBRARIES ringkv_node ringkv_probes)
add_subdirectory(placement)
