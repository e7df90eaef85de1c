add_library(ringkv_history STATIC history.cpp model.cpp precedence.cpp search.cpp serial.cpp)
target_link_libraries(ringkv_history PUBLIC ringkv_base)

ringkv_test(history_test unit SOURCES history_test.cpp serial_test.cpp LIBRARIES ringkv_history)
