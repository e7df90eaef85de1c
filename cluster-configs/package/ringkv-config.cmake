include(CMakeFindDependencyMacro)

enable_language(C)  # Cap'n Proto's package probes the system with a C compiler.
find_dependency(CapnProto)
find_dependency(fmt)
find_dependency(OpenSSL)
find_dependency(PkgConfig)
find_dependency(Threads)
pkg_check_modules(xxhash REQUIRED IMPORTED_TARGET libxxhash)

include(${CMAKE_CURRENT_LIST_DIR}/ringkv-targets.cmake)
