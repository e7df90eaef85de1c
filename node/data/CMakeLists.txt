# What commands do. It includes nothing else of node/, and has no network, thread or disk.
add_library(ringkv_data STATIC
  arguments.cpp
  keys.cpp
  lcs.cpp
  messages.cpp
  numbers.cpp
  operations.cpp
  page.cpp
  strings.cpp
  table.cpp
  transaction.cpp
  tree.cpp
  tree_edit.cpp
  writer.cpp
)
target_link_libraries(ringkv_data PUBLIC ringkv_base)
add_subdirectory(scripts)
