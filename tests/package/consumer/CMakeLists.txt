# Another project, which uses the client as docs/library.md says.
cmake_minimum_required(VERSION 3.25)
project(consumer CXX)

if(RINGKV_URL)
  include(FetchContent)
  FetchContent_Declare(ringkv GIT_REPOSITORY ${RINGKV_URL} GIT_TAG main)
  FetchContent_MakeAvailable(ringkv)
else()
  find_package(ringkv REQUIRED)
endif()

add_executable(counter ../../../client/examples/counter.cpp)
target_link_libraries(counter PRIVATE ringkv::client)
