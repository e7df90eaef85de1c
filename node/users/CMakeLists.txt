find_package(OpenSSL REQUIRED)

add_library(ringkv_users STATIC
  acl_command.cpp denial_log.cpp keeper.cpp message_rules.cpp native_door.cpp roster.cpp user.cpp)
target_link_libraries(ringkv_users PUBLIC ringkv_data ringkv_router PRIVATE OpenSSL::Crypto)
