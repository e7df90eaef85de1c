cmake_minimum_required(VERSION 3.25)
# Cap'n Proto's package probes the system with a C compiler.
project(ringkv VERSION 0.3.0 DESCRIPTION "A durable, distributed store for Redis applications" LANGUAGES C CXX)

option(RINGKV_BUILD_PROGRAMS "Build kvnode and kvctl, and not only the client library" ${PROJECT_IS_TOP_LEVEL})
option(RINGKV_BUILD_TESTS "Build the tests and benchmarks" OFF)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)

# Designated initializers leave fields at their defaults on purpose.
add_compile_options(-Wall -Wextra -Wshadow -Wno-missing-field-initializers)
# The presets compile files in batches, which halves the time. g++ then takes each file for a header.
add_compile_options($<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>)
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND CMAKE_CXX_COMPILER_VERSION VERSION_GREATER_EQUAL 13)
  # It suspects any reference from a call that was given a temporary, such as a predicate.
  add_compile_options(-Wno-dangling-reference)
endif()
# Keeps the checkout's path out of the programs, so that clones also share a compiler cache.
add_compile_options(-ffile-prefix-map=${PROJECT_SOURCE_DIR}/=)

find_package(Threads REQUIRED)
find_package(PkgConfig REQUIRED)
find_package(fmt REQUIRED)

add_subdirectory(common)
add_subdirectory(client)
if(RINGKV_BUILD_PROGRAMS)
  # With many requests in flight, glibc's heap takes a quarter of the time. Sanitizers bring their own. jemalloc is as
  # fast, but hangs at start under libfaketime.
  pkg_check_modules(tcmalloc REQUIRED IMPORTED_TARGET libtcmalloc_minimal)
  add_library(ringkv_allocator INTERFACE)
  target_link_libraries(ringkv_allocator INTERFACE $<$<NOT:$<CONFIG:Debug>>:PkgConfig::tcmalloc>)
  target_compile_definitions(ringkv_allocator INTERFACE $<$<NOT:$<CONFIG:Debug>>:RINGKV_TCMALLOC>)
  target_sources(ringkv_allocator INTERFACE $<$<NOT:$<CONFIG:Debug>>:${PROJECT_SOURCE_DIR}/common/base/huge_pages.cpp>)

  add_subdirectory(client/examples)
  add_subdirectory(client/rows)
  add_subdirectory(client/kvctl)
  add_subdirectory(node)
  add_subdirectory(cluster-configs/package)
endif()

if(RINGKV_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
