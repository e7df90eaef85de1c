foreach(example compare_and_set counter invalidate lock transfer)
  add_executable(example_${example} EXCLUDE_FROM_ALL ${example}.cpp)
  target_link_libraries(example_${example} PRIVATE ringkv_client)
endforeach()
