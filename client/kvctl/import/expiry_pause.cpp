#include "client/kvctl/import/expiry_pause.hpp"

#include "client/admin/admin.hpp"
#include "common/wire/replay.hpp"

namespace ringkv::kvctl {
namespace {

constexpr ClusterSetting kExpiryPause{PausedExpiry::kFollowersId};
constexpr auto kExtendEvery = 1min;
constexpr auto kMargin = 1min;  // For a request in flight, and for clocks that differ.

}  // namespace

Result<bool> ExpiryPause::is_in_force() {
  const Result<admin::ClusterStatus> cluster = session_.run(admin::status(session_.router()));
  if (!cluster) return cluster.error();
  if (!cluster->ring->is_past_gate())
    return invalid("the writes of a Redis cannot be replayed until every node is upgraded");
  return PausedExpiry::from(cluster->tunables[kExpiryPause].value).until > session_.router().time() + kMargin;
}

Status ExpiryPause::begin() {
  const WallTime until = session_.router().time() + kLength;
  const auto value = PausedExpiry{until}.value();
  Status tuned = session_.run(admin::tune(session_.router(), kExpiryPause, value));
  if (tuned) until_ = until;
  return tuned;
}

Result<bool> ExpiryPause::keep() {
  if (!until_) return false;
  if (session_.router().time() < *until_ - kLength + kExtendEvery) return true;
  Result<bool> unbroken = is_in_force();
  if (unbroken && !*unbroken) until_.reset();
  if (!unbroken || !*unbroken) return unbroken;
  if (const Status extended = begin(); !extended) return extended.error();
  return true;
}

Status ExpiryPause::end() {
  if (!std::exchange(until_, std::nullopt)) return Status::ok();
  const Status tuned = session_.run(admin::tune(session_.router(), kExpiryPause, 0));
  return tuned ? tuned : tuned.error().during("keys will expire again only in a few minutes");
}

}  // namespace ringkv::kvctl
