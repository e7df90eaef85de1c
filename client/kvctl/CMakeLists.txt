find_package(CLI11 REQUIRED)
find_package(nlohmann_json REQUIRED)
find_package(OpenSSL REQUIRED)

# The command line and the file formats, which need no cluster.
add_library(ringkv_cli STATIC
  cli/arguments.cpp
  cli/command.cpp
  cli/failure.cpp
  cli/help.cpp
  cli/output.cpp
  cli/progress.cpp
  cli/table.cpp
  formats/encoding.cpp
  formats/input.cpp
  formats/json.cpp
  formats/line_reader.cpp
)
set_source_files_properties(cli/command.cpp PROPERTIES COMPILE_DEFINITIONS RINGKV_VERSION="${PROJECT_VERSION}")
target_link_libraries(ringkv_cli PUBLIC ringkv_base PRIVATE CLI11::CLI11 nlohmann_json::nlohmann_json OpenSSL::Crypto)

add_executable(kvctl
  commands/keys.cpp
  main.cpp
  session.cpp
)
target_link_libraries(kvctl PRIVATE ringkv_cli ringkv_router)
