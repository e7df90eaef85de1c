# The consumer would have to be built with the same sanitizer.
if(CMAKE_BUILD_TYPE STREQUAL Release)
  ringkv_test(package_test cluster SOURCES package_test.cpp LIBRARIES ringkv_harness)
  target_compile_options(package_test PRIVATE -Og)
  add_dependencies(package_test ringkv_client)
endif()
