add_library(ringkv_rows STATIC field_deadlines.cpp key_reader.cpp row.cpp snapshot_builder.cpp spool.cpp)
target_link_libraries(ringkv_rows PUBLIC ringkv_commands ringkv_rdb)

# Apart, since the file formats and their tests need no cluster.
add_library(ringkv_cluster_rows STATIC cluster_reader.cpp)
target_link_libraries(ringkv_cluster_rows PUBLIC ringkv_router ringkv_rows)
