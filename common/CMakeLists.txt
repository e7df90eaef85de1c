add_library(ringkv_base STATIC base/random.cpp base/text.cpp)
target_include_directories(ringkv_base PUBLIC
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}> $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>)
target_link_libraries(ringkv_base PUBLIC fmt::fmt Threads::Threads)

add_subdirectory(ring)

find_package(CapnProto REQUIRED)
find_package(OpenSSL REQUIRED)
set(CAPNPC_SRC_PREFIX ${PROJECT_SOURCE_DIR})
set(CAPNPC_OUTPUT_DIR ${PROJECT_BINARY_DIR}/generated)
file(MAKE_DIRECTORY ${CAPNPC_OUTPUT_DIR})
capnp_generate_cpp(schema_sources schema_headers wire/values.capnp wire/messages.capnp)

add_library(ringkv_common STATIC
  ${schema_sources}
  net/event_loop.cpp
  net/peers.cpp
  net/resolver.cpp
  net/seats.cpp
  net/security.cpp
  net/server.cpp
  net/stream.cpp
  net/tcp_network.cpp
  net/tls.cpp
  wire/codec.cpp
  wire/messages.cpp
  wire/record.cpp
)
target_include_directories(ringkv_common SYSTEM PRIVATE ${CAPNPC_OUTPUT_DIR})
target_link_libraries(ringkv_common PUBLIC ringkv_ring PRIVATE CapnProto::capnp OpenSSL::SSL)
target_compile_options(ringkv_common PRIVATE "SHELL:-include ${CMAKE_CURRENT_SOURCE_DIR}/wire/clang_shim.hpp")
