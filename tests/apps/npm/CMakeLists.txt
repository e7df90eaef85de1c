# It needs Node.js and npm's registry, so it is built only on request: tests/run.sh npm_apps_test
set(manifests ${CMAKE_CURRENT_SOURCE_DIR}/package.json ${CMAKE_CURRENT_SOURCE_DIR}/package-lock.json)
add_custom_command(OUTPUT node_modules/.package-lock.json
  COMMAND ${CMAKE_COMMAND} -E copy ${manifests} .
  COMMAND npm ci --ignore-scripts --omit=optional --no-audit --no-fund
  DEPENDS ${manifests})

add_executable(npm_apps_test EXCLUDE_FROM_ALL npm_apps_test.cpp node_modules/.package-lock.json)
target_link_libraries(npm_apps_test PRIVATE ringkv_job_queue Catch2::Catch2WithMain)
target_compile_definitions(npm_apps_test PRIVATE RINGKV_NODE_MODULES="${CMAKE_CURRENT_BINARY_DIR}/node_modules")
