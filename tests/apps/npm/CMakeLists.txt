# These need Node.js and npm's registry, so they are built only on request: tests/run.sh npm_apps_test
set(manifests ${CMAKE_CURRENT_SOURCE_DIR}/package.json ${CMAKE_CURRENT_SOURCE_DIR}/package-lock.json)
add_custom_command(OUTPUT node_modules/.package-lock.json
  COMMAND ${CMAKE_COMMAND} -E copy ${manifests} .
  COMMAND npm ci --ignore-scripts --omit=optional --no-audit --no-fund
  DEPENDS ${manifests})

add_custom_target(node_modules_installed DEPENDS node_modules/.package-lock.json)

foreach(program npm_apps_test bullmq_bench)
  add_executable(${program} EXCLUDE_FROM_ALL ${program}.cpp)
  add_dependencies(${program} node_modules_installed)
  target_link_libraries(${program} PRIVATE ringkv_job_queue ringkv_test_main)
  target_compile_definitions(${program} PRIVATE RINGKV_NODE_MODULES="${CMAKE_CURRENT_BINARY_DIR}/node_modules")
endforeach()
