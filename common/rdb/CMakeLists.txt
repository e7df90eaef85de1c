find_package(Boost CONFIG REQUIRED)
pkg_check_modules(lzf REQUIRED IMPORTED_TARGET liblzf)

add_library(ringkv_rdb STATIC
  byte_reader.cpp
  packed.cpp
  payload.cpp
  reader.cpp
  stream_reader.cpp
  value_reader.cpp
  writer.cpp
)
target_link_libraries(ringkv_rdb PUBLIC ringkv_base PRIVATE Boost::headers PkgConfig::lzf)
