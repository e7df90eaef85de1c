ringkv_test(engine_test unit
  SOURCES contract_test.cpp damage_test.cpp logger_test.cpp ../../sim/disk.cpp
  LIBRARIES ringkv_node ringkv_probes ringkv_tables ringkv_scratch)
