#pragma once

#include <functional>

#include "client/kvctl/formats/database_map.hpp"
#include "client/kvctl/import/redis_connection.hpp"
#include "client/kvctl/session.hpp"

namespace ringkv::kvctl {

using Dial = std::function<Result<RedisConnection>(const HostPort&)>;

// A server to follow, with a connection for questions.
struct Primary {
  HostPort address;
  std::string slots;  // As CLUSTER NODES lists them. Empty outside a Redis Cluster.
  RedisConnection redis;

  // Where its writes end now. It fails if its slots have changed or are moving, or it is no longer fit to be copied.
  Result<std::uint64_t> offset();
};

// The server at an address, or if that is any node of a Redis Cluster, each primary that has slots.
class PrimaryFinder {
 public:
  PrimaryFinder(HostPort address, Dial dial) : known_{std::move(address)}, dial_(std::move(dial)) {}

  // In the order of their slots. A server that is unfit to be copied fails with Cause::kInvalid the first time, and
  // with Cause::kUnavailable later, since it may then be restarting.
  Result<std::vector<Primary>> find();

 private:
  Result<std::vector<Primary>> find_through(HostPort address);

  std::vector<HostPort> known_;  // The first, and the nodes that it has named.
  Dial dial_;
  bool has_found_ = false;
};

// Some key of the cluster that none of them has, if there is one.
Result<std::optional<std::string>> find_other_key(Session& session, const DatabaseMap& databases,
                                                  std::vector<Primary>& primaries);

}  // namespace ringkv::kvctl
