add_library(ringkv_router STATIC
  admin/audit.cpp
  admin/changes.cpp
  admin/init.cpp
  admin/status.cpp
  router/acl.cpp
  router/blocking.cpp
  router/broadcast.cpp
  router/change_reader.cpp
  library/calls.cpp
  library/change_stream.cpp
  library/command_keys.cpp
  library/replies.cpp
  router/ring_cache.cpp
  router/router.cpp
  router/pinned_instant.cpp
  router/scales.cpp
  router/stored_scripts.cpp
)
target_link_libraries(ringkv_router PUBLIC ringkv_commands ringkv_common)

add_library(ringkv_client STATIC library/client.cpp library/client_thread.cpp)
add_library(ringkv::client ALIAS ringkv_client)
set_target_properties(ringkv_client PROPERTIES EXPORT_NAME client)
target_compile_features(ringkv_client PUBLIC cxx_std_20)
target_include_directories(ringkv_client PUBLIC
  $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include> $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/common/include>
  $<INSTALL_INTERFACE:include>)
target_link_libraries(ringkv_client PRIVATE ringkv_router)
