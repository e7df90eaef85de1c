#include "client/kvctl/commands/data_use.hpp"

#include "client/router/scales.hpp"
#include "common/base/text.hpp"

namespace ringkv::kvctl {
namespace {

Task<Status> weigh(Scales& scales) {
  co_await scales.weigh();
  co_return Status::ok();
}

std::string describe(std::int64_t used, const DataBounds::Terms& terms) {
  const std::string bound = terms.bytes == kUnlimited ? "" : " of " + format_bytes(terms.bytes);
  return format_bytes(static_cast<std::uint64_t>(used)) + bound;
}

}  // namespace

DataUse::DataUse(Session& session, const admin::ClusterStatus& cluster) : bounds_(cluster.tunables) {
  if (!cluster.ring->is_past_gate()) return;
  for (const admin::NodeReport& node : cluster.nodes) {
    if (!node.up) session.router().peers().suspect(node.member.id);  // It has been waited for once.
  }
  Scales scales(session.router());
  std::ignore = session.run(weigh(scales));
  if (!scales.logs().empty()) keys_ = scales.total();
  evicted_ = scales.evicted();
}

bool DataUse::has_own_terms(Database database) const {
  return bounds_.of[database] != DataBounds::Terms{.policy = bounds_.cluster.policy};
}

void DataUse::add_to(std::vector<Json::Field>& fields) const {
  std::vector<Json> databases;
  for (Database database = 0; database < kDatabases; ++database) {
    if (!has_own_terms(database) && (!keys_ || (*keys_)[database] == 0)) continue;
    const auto& [bound, policy] = bounds_.of[database];
    databases.push_back(Json::object({{"db", database},
                                      {"used_bytes", keys_ ? Json(keys_->bytes_in(database)) : nullptr},
                                      {"max_data_bytes", bound == kUnlimited ? nullptr : Json(bound)},
                                      {"eviction", to_string(policy)}}));
  }
  fields.insert(fields.end(), {{"eviction", to_string(bounds_.cluster.policy)},
                               {"used_bytes", keys_ ? Json(keys_->total_bytes()) : nullptr},
                               {"evicted_keys", evicted_},
                               {"databases", Json::array(databases)}});
}

std::string DataUse::text() const {
  if (!keys_) return "";
  std::string text = "Keys and values: " + describe(keys_->total_bytes(), bounds_.cluster);
  text += evicted_ > 0 ? fmt::format(", {} evicted\n", count_of(evicted_, "key")) : "\n";
  for (Database database = 0; database < kDatabases; ++database) {
    if (!has_own_terms(database)) continue;
    text += fmt::format("Database {}: {}, {}\n", database, describe(keys_->bytes_in(database), bounds_.of[database]),
                        to_string(bounds_.of[database].policy));
  }
  return text;
}

}  // namespace ringkv::kvctl
