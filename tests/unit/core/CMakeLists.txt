ringkv_test(core_test unit
  SOURCES codec_test.cpp effects_test.cpp engine_test.cpp grouping_test.cpp history_test.cpp journal_test.cpp
    operations_test.cpp pins_test.cpp receipts_test.cpp region_test.cpp ring_logs_test.cpp ring_test.cpp rocks_logs_test.cpp store_test.cpp
  LIBRARIES ringkv_memory_store ringkv_node ringkv_probes ringkv_rocks ringkv_scratch)
