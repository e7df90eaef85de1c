#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "client/kvctl/import/redis_source.hpp"
#include "client/kvctl/session.hpp"

namespace ringkv::kvctl {

// How the cluster's keys differ from the source's once a copy has ended. It goes by their names, not their values.
struct Comparison {
  std::uint64_t left = 0;  // Keys that only the cluster has, in the databases that the import covers.
  std::string first_left;
  std::uint64_t deleted = 0;  // The same, under --replace.
  std::uint64_t missed = 0;   // Keys that only the source has, beyond those that were skipped.

  [[nodiscard]] std::vector<std::string> notes() const;
};

Result<Comparison> compare_keys(Session& session, RedisSource& source);

}  // namespace ringkv::kvctl
