find_package(CLI11 REQUIRED)
find_package(tomlplusplus REQUIRED)

add_library(ringkv_config STATIC addresses.cpp cgroup.cpp config.cpp file.cpp settings.cpp)
target_link_libraries(ringkv_config PUBLIC ringkv_ring PRIVATE CLI11::CLI11 tomlplusplus::tomlplusplus)
target_compile_definitions(ringkv_config PRIVATE RINGKV_VERSION="${PROJECT_VERSION}")
