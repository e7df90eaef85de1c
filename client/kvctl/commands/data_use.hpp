#pragma once

#include <string>

#include "client/admin/admin.hpp"
#include "client/kvctl/formats/json.hpp"
#include "client/kvctl/session.hpp"
#include "common/wire/bounds.hpp"

namespace ringkv::kvctl {

// The part of `status` that says how much data there is, beside the bounds on it.
class DataUse {
 public:
  DataUse(Session& session, const admin::ClusterStatus& cluster);

  void add_to(std::vector<Json::Field>& fields) const;
  // A line for the cluster, and one for each database that has terms of its own.
  [[nodiscard]] std::string text() const;

 private:
  [[nodiscard]] bool has_own_terms(Database database) const;

  DataBounds bounds_;
  std::optional<KeyCounts> keys_;  // Nothing before the gate.
  std::uint64_t evicted_ = 0;
};

}  // namespace ringkv::kvctl
