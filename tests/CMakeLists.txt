find_package(Catch2 REQUIRED)

# `tests/run.sh LABEL` builds these targets and no others before it runs the tests with that label.
function(ringkv_suite_needs label)
  if(NOT TARGET suite_${label})
    add_custom_target(suite_${label})
  endif()
  add_dependencies(suite_${label} ${ARGN})
endfunction()

# A Catch2 program that CTest runs as one test, under the given label.
function(ringkv_test name label)
  cmake_parse_arguments(PARSE_ARGV 2 arg "" "" "SOURCES;LIBRARIES")
  add_executable(${name} ${arg_SOURCES})
  target_link_libraries(${name} PRIVATE ${arg_LIBRARIES} Catch2::Catch2WithMain)
  add_test(NAME ${name} COMMAND ${name})
  set_tests_properties(${name} PROPERTIES LABELS ${label} TIMEOUT 900)
  ringkv_suite_needs(${label} ${name})
endfunction()

add_subdirectory(support)
add_subdirectory(client)
add_subdirectory(unit)
add_subdirectory(redis)
add_subdirectory(cluster)
add_subdirectory(package)
add_subdirectory(bench)
add_subdirectory(fuzz)
add_subdirectory(sim)
