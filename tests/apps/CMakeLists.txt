add_library(ringkv_job_queue STATIC job_queue.cpp rolling_restarts.cpp sentinel_kills.cpp)
target_link_libraries(ringkv_job_queue PUBLIC ringkv_harness PRIVATE Catch2::Catch2)

ringkv_test(apps_test apps SOURCES apps_test.cpp ../redis/client.cpp LIBRARIES ringkv_job_queue)
add_subdirectory(npm)
