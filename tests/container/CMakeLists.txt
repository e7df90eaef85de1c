if(CMAKE_BUILD_TYPE STREQUAL Release)
  # Debian's Python, which has the modules of packages.txt.
  add_test(NAME container_test COMMAND /usr/bin/python3 -B ${CMAKE_CURRENT_SOURCE_DIR}/container_test.py ${PROJECT_BINARY_DIR})
  ringkv_suite_needs(container kvnode kvctl ringkv_client)
else()
  add_test(NAME container_test COMMAND sh -c "echo 'SKIPPED: container_test: it needs the release preset'; exit 77")
endif()
# Long enough for RINGKV_WHOLE_IMAGE. Each of its waits has a limit of its own.
set_tests_properties(container_test PROPERTIES LABELS container TIMEOUT 7200 SKIP_RETURN_CODE 77)
