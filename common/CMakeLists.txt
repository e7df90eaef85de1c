add_library(ringkv_base STATIC base/random.cpp base/text.cpp)
target_include_directories(ringkv_base PUBLIC ${PROJECT_SOURCE_DIR} include)
target_link_libraries(ringkv_base PUBLIC fmt::fmt Threads::Threads)

add_subdirectory(ring)
