# What commands do. It includes nothing else of node/, and has no network, thread or disk.
add_library(ringkv_data STATIC
  arguments.cpp
  keys.cpp
  operations.cpp
  strings.cpp
  table.cpp
  transaction.cpp
  writer.cpp
)
target_link_libraries(ringkv_data PUBLIC ringkv_base)
