find_package(absl REQUIRED)
find_package(OpenSSL REQUIRED)
pkg_check_modules(Lua REQUIRED IMPORTED_TARGET lua5.1 lua5.1-bitop lua5.1-cjson)

# Objects of ringkv_data, since scripts run commands and are run as commands.
add_library(ringkv_scripts OBJECT
  catalogue.cpp
  cmsgpack.cpp
  commands.cpp
  conversions.cpp
  eval.cpp
  function_commands.cpp
  function_library.cpp
  guards.cpp
  interpreter.cpp
  json.cpp
  patterns.cpp
  redis.cpp
  sandbox.cpp
  struct.cpp
)
target_compile_definitions(ringkv_scripts PRIVATE MSGPACK_NO_BOOST)
target_link_libraries(ringkv_scripts PRIVATE ringkv_base ringkv_rdb absl::cleanup OpenSSL::Crypto PkgConfig::Lua)
target_link_libraries(ringkv_data PRIVATE ringkv_scripts)
