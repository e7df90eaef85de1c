# What commands do. It includes nothing else of node/, and has no network, thread or disk.
add_library(ringkv_data STATIC
  algebra.cpp
  arguments.cpp
  collections.cpp
  hashes.cpp
  keys.cpp
  lcs.cpp
  lists.cpp
  messages.cpp
  numbers.cpp
  operations.cpp
  page.cpp
  sets.cpp
  sorted_set.cpp
  strings.cpp
  table.cpp
  transaction.cpp
  tree.cpp
  tree_edit.cpp
  writer.cpp
  zset_ranges.cpp
  zsets.cpp
)
target_link_libraries(ringkv_data PUBLIC ringkv_base)
target_link_libraries(ringkv_data PRIVATE PkgConfig::xxhash)
add_subdirectory(scripts)
