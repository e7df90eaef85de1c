add_library(ringkv_redis STATIC
  arguments.cpp connection.cpp dispatch.cpp key_walk.cpp parser.cpp pipeline.cpp plan.cpp server.cpp session.cpp
  slot_map.cpp transaction.cpp writer.cpp
  commands/client.cpp commands/cluster.cpp commands/introspection.cpp commands/keys.cpp commands/keyspace.cpp
  commands/strings.cpp commands/table.cpp commands/transactions.cpp)
target_link_libraries(ringkv_redis PUBLIC ringkv_router)
