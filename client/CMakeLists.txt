add_library(ringkv_router STATIC
  admin/audit.cpp
  admin/changes.cpp
  admin/init.cpp
  admin/status.cpp
  ring_cache.cpp
  router.cpp
)
target_link_libraries(ringkv_router PUBLIC ringkv_common)

add_subdirectory(kvctl)
