find_package(OpenSSL REQUIRED)
pkg_check_modules(xxhash REQUIRED IMPORTED_TARGET libxxhash)

add_library(ringkv_ring STATIC
  balanced.cpp
  condition.cpp
  sketch.cpp
  grouping.cpp
  hashes.cpp
  imbalance.cpp
  layout.cpp
  patch.cpp
  picture.cpp
  placement.cpp
  plan.cpp
  region.cpp
  replica_table.cpp
  ring.cpp
  shares.cpp
  stranded.cpp
  svg.cpp
)
target_link_libraries(ringkv_ring PUBLIC ringkv_base PRIVATE OpenSSL::Crypto PkgConfig::xxhash)
# Fused multiply-add rounds differently, and every machine must choose the same tokens.
target_compile_options(ringkv_ring PRIVATE -ffp-contract=off)
