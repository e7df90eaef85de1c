#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "client/kvctl/import/redis_connection.hpp"

namespace ringkv::kvctl {

// What a Redis says of itself at one moment, and whether a copy of its keys can then be trusted. A server that refuses
// INFO tells only its mode and its role, and a proxy may tell nothing.
class RedisState {
 public:
  static Result<RedisState> read(RedisConnection& redis);

  // Why its keys are absent, stale or out of reach, if they are. This and the next follow the server's name.
  [[nodiscard]] std::optional<std::string> why_unfit() const;
  // What has replaced its keys wholesale since then, if anything has.
  [[nodiscard]] std::optional<std::string> upheaval_since(const RedisState& earlier) const;
  // What a copy that began then lacks, though it ran to its end. These follow the server's name too.
  [[nodiscard]] std::vector<std::string> caveats_since(const RedisState& earlier) const;

  [[nodiscard]] bool is_in_cluster() const { return has_mode("cluster") || number("cluster_enabled") > 0; }
  [[nodiscard]] bool is_ringkv() const { return text("server_name") == "ringkv"; }
  // How many bytes of writes it has passed on to replicas, or would have.
  [[nodiscard]] std::optional<std::uint64_t> replication_offset() const;
  [[nodiscard]] bool lists_databases() const { return fields_.contains("# Keyspace"); }
  [[nodiscard]] std::int64_t functions() const { return number("number_of_functions"); }
  // Those that have keys.
  [[nodiscard]] std::vector<std::int64_t> databases() const;
  // False only if it says that no hash of the database has a field that expires.
  [[nodiscard]] bool may_have_field_deadlines(std::int64_t database) const;

 private:
  void add_info(const std::string& text);
  // Empty or 0 if it was not told.
  [[nodiscard]] std::string text(const std::string& field) const;
  [[nodiscard]] std::int64_t number(const std::string& field) const;
  [[nodiscard]] bool is_replica() const { return text("role") == "slave" || text("role") == "replica"; }
  [[nodiscard]] bool has_mode(std::string_view mode) const;
  [[nodiscard]] std::string primary() const;

  // As INFO names them. The line "db0:keys=5,expires=1" also gives "db0.keys" and "db0.expires".
  std::map<std::string, std::string> fields_;
};

}  // namespace ringkv::kvctl
