# What commands do. It includes nothing else of node/, and has no network, thread or disk.
add_library(ringkv_data STATIC
  algebra.cpp
  bitmaps.cpp
  collections.cpp
  command.cpp
  consumer_group.cpp
  databases.cpp
  dump.cpp
  geo.cpp
  geohash.cpp
  glob.cpp
  hash.cpp
  hash_fields.cpp
  hashes.cpp
  hyperloglog.cpp
  keys.cpp
  lcs.cpp
  lists.cpp
  load.cpp
  messages.cpp
  numbers.cpp
  operations.cpp
  option_cursor.cpp
  page.cpp
  sets.cpp
  sort.cpp
  sorted_set.cpp
  stream.cpp
  stream_groups.cpp
  stream_id.cpp
  stream_info.cpp
  stream_pending.cpp
  stream_reads.cpp
  streams.cpp
  string_value.cpp
  strings.cpp
  transaction.cpp
  tree.cpp
  tree_builder.cpp
  tree_edit.cpp
  writer.cpp
  zset_ranges.cpp
  zsets.cpp
)
target_link_libraries(ringkv_data PUBLIC ringkv_commands ringkv_rdb)
target_link_libraries(ringkv_data PRIVATE PkgConfig::xxhash)
add_subdirectory(scripts)
