#include "client/kvctl/import/expiry_pause.hpp"

namespace ringkv::kvctl {
namespace {

constexpr auto kExtendEvery = 1min;
constexpr auto kMargin = 1min;  // For a request in flight, and for clocks that differ.
constexpr unsigned kIdsForFiles = PausedExpiry::kFollowersId - PausedExpiry::kFirstId;

Error pause_lapsed() { return {Cause::kUnknown, "its pause of expiry lapsed, so keys may have expired early"}; }

}  // namespace

ExpiryPause::ExpiryPause(Session& session, Holder holder, const DatabaseMap& databases)
    : session_(session), holder_(holder), databases_(databases) {}

Result<admin::ClusterStatus> ExpiryPause::look() {
  Result<admin::ClusterStatus> cluster = session_.run(admin::status(session_.router()));
  if (cluster && !cluster->ring->is_past_gate())
    return invalid("writes cannot be replayed until every node is upgraded");
  return cluster;
}

PausedExpiry ExpiryPause::found_in(const admin::ClusterStatus& cluster) const {
  return PausedExpiry::from(cluster.tunables[ClusterSetting{id_}].value);
}

// Two files may have chosen one id at the same moment.
bool ExpiryPause::holds_in(const admin::ClusterStatus& cluster) const {
  const PausedExpiry found = found_in(cluster);
  if (holder_ == Holder::kFile && (!own_ || found.value() != own_->value())) return false;
  return found.until > session_.router().time() + kMargin;
}

Result<bool> ExpiryPause::is_in_force() {
  const Result<admin::ClusterStatus> cluster = look();
  if (!cluster) return cluster.error();
  return holds_in(*cluster);
}

// Imports into different databases look in different places first, since a script may start them together.
Status ExpiryPause::choose_id(const admin::ClusterStatus& cluster) {
  const std::uint64_t first = databases_.only ? databases_.into : session_.router().id() % kIdsForFiles;
  for (unsigned i = 0; i < kIdsForFiles; ++i) {
    id_ = static_cast<std::uint8_t>(PausedExpiry::kFirstId + (first + i) % kIdsForFiles);
    if (found_in(cluster).until <= session_.router().time()) return Status::ok();
  }
  return Error{Cause::kUnavailable,
               fmt::format("{} files are being replayed, or were until a few minutes ago", kIdsForFiles)};
}

Status ExpiryPause::extend(const admin::ClusterStatus& cluster, std::uint32_t databases) {
  const PausedExpiry pause{session_.router().time() + kLength, databases};
  version_ = cluster.tunables[ClusterSetting{id_}].version + 1;
  const Tune request{id_, {version_, pause.value()}};
  Status tuned = session_.run(admin::tune_at_once(session_.router(), cluster, request));
  if (tuned) own_ = pause;
  return tuned;
}

Status ExpiryPause::begin() {
  const Result<admin::ClusterStatus> cluster = look();
  if (!cluster) return cluster.error();
  if (Status chosen = holder_ == Holder::kFile ? choose_id(*cluster) : Status::ok(); !chosen) return chosen;
  return extend(*cluster, databases_.only ? 1U << databases_.into : PausedExpiry::kEverywhere);
}

Result<bool> ExpiryPause::keep() {
  if (!own_) return false;
  if (session_.router().time() < own_->until - kLength + kExtendEvery) return true;
  const Result<admin::ClusterStatus> cluster = look();
  if (!cluster) return cluster.error();
  if (!holds_in(*cluster)) {
    own_.reset();
    return false;
  }
  // A follower of other databases may have taken over, unknown to this one.
  if (const Status extended = extend(*cluster, own_->databases | found_in(*cluster).databases); !extended)
    return extended.error();
  return true;
}

Status ExpiryPause::insist() {
  const Result<bool> kept = own_ ? keep() : true;
  if (!kept) return kept.error();
  return *kept ? Status::ok() : pause_lapsed();
}

// Of two settings of one version the greater wins, and so does any pause over this.
Status ExpiryPause::end() {
  if (!own_) return Status::ok();
  const Result<admin::ClusterStatus> cluster = look();
  const bool has_lapsed = cluster && holder_ == Holder::kFile && !holds_in(*cluster);
  own_.reset();
  if (has_lapsed) return pause_lapsed();
  const Tune request{id_, {version_ + 1, 0}};
  const Status tuned =
      cluster ? session_.run(admin::tune_at_once(session_.router(), *cluster, request)) : cluster.error();
  return tuned ? tuned : tuned.error().during("keys will expire again only in a few minutes");
}

}  // namespace ringkv::kvctl
