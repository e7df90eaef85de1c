add_library(ringkv_base STATIC base/quoting.cpp base/random.cpp base/text.cpp)
target_include_directories(ringkv_base PUBLIC
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}> $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>)
target_link_libraries(ringkv_base PUBLIC fmt::fmt Threads::Threads)

add_subdirectory(ring)

add_library(ringkv_commands STATIC
  commands/arguments.cpp commands/command.cpp commands/description.cpp commands/events.cpp commands/function_records.cpp
  commands/monitor_line.cpp commands/table.cpp)
target_link_libraries(ringkv_commands PUBLIC ringkv_base)

if(RINGKV_BUILD_PROGRAMS)
  add_subdirectory(rdb)
endif()

find_package(CapnProto REQUIRED)
find_package(OpenSSL REQUIRED)

# Only the build runs it, and waits for it to compile.
add_executable(ringkv_generate_fields wire/generate_fields.cpp)
set_target_properties(ringkv_generate_fields PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(ringkv_generate_fields PRIVATE CapnProto::capnp fmt::fmt)
target_compile_options(ringkv_generate_fields PRIVATE -O0
  "SHELL:-include ${CMAKE_CURRENT_SOURCE_DIR}/wire/clang_shim.hpp")

# Makes a static library of the schemas, to which the files that include them are then added. Each NAME.capnp yields
# NAME.capnp.h, and NAME.capnp.fields.h, which copies its structs to and from ours.
function(ringkv_schemas name)
  set(CAPNPC_SRC_PREFIX ${PROJECT_SOURCE_DIR})
  set(CAPNPC_IMPORT_DIRS ${PROJECT_SOURCE_DIR})
  set(CAPNPC_OUTPUT_DIR ${PROJECT_BINARY_DIR}/generated)
  file(MAKE_DIRECTORY ${CAPNPC_OUTPUT_DIR})
  capnp_generate_cpp(sources headers ${ARGN})
  list(TRANSFORM ARGN PREPEND ${CMAKE_CURRENT_SOURCE_DIR}/ OUTPUT_VARIABLE schemas)
  list(TRANSFORM headers REPLACE "\\.h$" ".fields.h" OUTPUT_VARIABLE field_headers)
  add_custom_command(
    OUTPUT ${field_headers}
    COMMAND ${CAPNP_EXECUTABLE} compile -o $<TARGET_FILE:ringkv_generate_fields>:${CAPNPC_OUTPUT_DIR}
      --src-prefix ${PROJECT_SOURCE_DIR} -I ${PROJECT_SOURCE_DIR} -I ${CAPNP_INCLUDE_DIRECTORY} ${schemas}
    DEPENDS ringkv_generate_fields ${headers} ${schemas}
    VERBATIM)
  add_library(${name} STATIC ${sources} ${field_headers})
  target_include_directories(${name} SYSTEM PRIVATE ${CAPNPC_OUTPUT_DIR})
  target_link_libraries(${name} PRIVATE CapnProto::capnp)
  target_compile_options(${name} PRIVATE "SHELL:-include ${PROJECT_SOURCE_DIR}/common/wire/clang_shim.hpp")
endfunction()

ringkv_schemas(ringkv_common wire/values.capnp wire/log.capnp wire/transactions.capnp wire/messages.capnp)
target_sources(ringkv_common PRIVATE
  net/event_loop.cpp
  net/peers.cpp
  net/resolver.cpp
  net/seats.cpp
  net/security.cpp
  net/server.cpp
  net/stream.cpp
  net/tcp_network.cpp
  net/tls.cpp
  wire/activity_report.cpp
  wire/codec.cpp
  wire/founding.cpp
  wire/messages.cpp
  wire/request.cpp
  wire/runs.cpp
  wire/tunables.cpp
)
target_link_libraries(ringkv_common PUBLIC ringkv_ring PRIVATE ringkv_commands OpenSSL::SSL)
