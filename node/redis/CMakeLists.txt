# The parser, apart for its tests and its fuzzer.
add_library(ringkv_resp STATIC parser.cpp)
target_link_libraries(ringkv_resp PUBLIC ringkv_data)

add_library(ringkv_redis STATIC
  channels.cpp connection.cpp dispatch.cpp homes.cpp key_walk.cpp pipeline.cpp server.cpp session.cpp slot_map.cpp
  block.cpp courier.cpp latency_monitor.cpp multi_queue.cpp pause.cpp permissions.cpp statistics.cpp tracking.cpp
  sentinel.cpp slow_log.cpp whole_cluster.cpp commands/sentinel.cpp commands/slowlog.cpp
  commands/catalogue.cpp commands/client.cpp commands/clients.cpp commands/cluster.cpp commands/info.cpp
  commands/config.cpp commands/introspection.cpp commands/keyspace.cpp commands/latency.cpp commands/manual.cpp
  commands/memory.cpp commands/messages.cpp commands/table.cpp commands/tracking.cpp commands/transactions.cpp
  commands/replication.cpp commands/users.cpp replicas/landmarks.cpp replicas/replica_link.cpp replicas/snapshot.cpp)
target_link_libraries(ringkv_redis PUBLIC ringkv_cluster_rows ringkv_heap ringkv_node ringkv_resp ringkv_users)
