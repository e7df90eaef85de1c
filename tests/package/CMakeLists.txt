# The consumer would have to be built with the same sanitizer.
if(CMAKE_BUILD_TYPE STREQUAL Release)
  ringkv_test(package_test cluster SOURCES deployment_test.cpp package_test.cpp LIBRARIES ringkv_faults)
  target_compile_options(package_test PRIVATE -Og)
  add_dependencies(package_test ringkv_client)
else()
  add_test(NAME package_test COMMAND sh -c "echo 'SKIPPED: package_test: it needs the release preset'; exit 77")
  set_tests_properties(package_test PROPERTIES LABELS cluster SKIP_RETURN_CODE 77)
endif()
