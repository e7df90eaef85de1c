find_package(nlohmann_json REQUIRED)

ringkv_test(placement_test unit
  SOURCES known_values_test.cpp properties_test.cpp ring_commands_test.cpp
  LIBRARIES ringkv_ring ringkv_scratch nlohmann_json::nlohmann_json)
add_dependencies(placement_test kvctl)

# A suite of its own, since its hundreds of plans take many minutes under a sanitizer.
ringkv_test(balance_test balance SOURCES balance_test.cpp LIBRARIES ringkv_ring)
