find_package(OpenSSL REQUIRED)
find_package(prometheus-cpp REQUIRED)
pkg_check_modules(httplib REQUIRED IMPORTED_TARGET cpp-httplib)

file(READ dashboard.css dashboard_style)
file(READ dashboard.js dashboard_script)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS dashboard.css dashboard.js)
configure_file(assets.cpp.in assets.cpp @ONLY)

add_library(ringkv_http STATIC ${CMAKE_CURRENT_BINARY_DIR}/assets.cpp
  activity_panel.cpp dashboard.cpp metrics.cpp routes.cpp server.cpp)
target_link_libraries(ringkv_http PUBLIC ringkv_common ringkv_users PRIVATE OpenSSL::SSL PkgConfig::httplib prometheus-cpp::core)
