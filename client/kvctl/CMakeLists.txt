find_package(nlohmann_json REQUIRED)
find_package(OpenSSL REQUIRED)
find_library(RINGKV_CSV_LIBRARY csv REQUIRED)
pkg_check_modules(hiredis REQUIRED IMPORTED_TARGET hiredis)
pkg_check_modules(packing REQUIRED IMPORTED_TARGET libxxhash libzstd)

# The command line and the file formats, which need no cluster.
add_library(ringkv_cli STATIC
  cli/arguments.cpp
  cli/command.cpp
  cli/failure.cpp
  cli/help.cpp
  cli/interrupt.cpp
  cli/output.cpp
  cli/progress.cpp
  cli/table.cpp
  formats/archive_index.cpp
  formats/backup.cpp
  formats/change_file.cpp
  formats/command_lines.cpp
  formats/command_log.cpp
  formats/csv.cpp
  formats/expiry.cpp
  formats/file_source.cpp
  formats/input.cpp
  formats/json.cpp
  formats/json_collections.cpp
  formats/json_rows.cpp
  formats/oddities.cpp
  formats/redis_files.cpp
  formats/reply.cpp
  formats/row.cpp
  formats/signatures.cpp
  formats/snapshot_rows.cpp
  formats/table_shape.cpp
  formats/text_input.cpp
  formats/times.cpp
  formats/whole_file.cpp
  import/redis_connection.cpp
  import/redis_source.cpp
  import/redis_state.cpp
  import/redis_url.cpp
  import/statements.cpp
)
set_source_files_properties(cli/command.cpp PROPERTIES COMPILE_DEFINITIONS RINGKV_VERSION="${PROJECT_VERSION}")
target_link_libraries(ringkv_cli PUBLIC ringkv_rows
  PRIVATE nlohmann_json::nlohmann_json OpenSSL::SSL PkgConfig::hiredis PkgConfig::packing
    ${RINGKV_CSV_LIBRARY})

add_executable(kvctl
  archive/archiver.cpp
  archive/restoration.cpp
  bench/generator.cpp
  commands/backup.cpp
  commands/bench.cpp
  commands/call.cpp
  commands/changes.cpp
  commands/cluster.cpp
  commands/cluster_settings.cpp
  commands/data_use.cpp
  commands/export.cpp
  commands/import.cpp
  commands/keys.cpp
  commands/placement_options.cpp
  commands/saved_users.cpp
  commands/status.cpp
  commands/top.cpp
  commands/transfer.cpp
  commands/watch.cpp
  export/backing_up.cpp
  export/cluster_source.cpp
  follow/bookmark.cpp
  follow/follower.cpp
  follow/history.cpp
  follow/lag.cpp
  follow/link.cpp
  follow/patience.cpp
  follow/primaries.cpp
  import/comparison.cpp
  import/expiry_pause.cpp
  import/file_import.cpp
  import/loader.cpp
  import/replayer.cpp
  main.cpp
  session.cpp
)
target_link_libraries(kvctl PRIVATE ringkv_allocator ringkv_cli ringkv_cluster_rows)
add_subdirectory(ring)
