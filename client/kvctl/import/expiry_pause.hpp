#pragma once

#include "client/admin/admin.hpp"
#include "client/kvctl/formats/database_map.hpp"
#include "client/kvctl/session.hpp"
#include "common/wire/replay.hpp"

namespace ringkv::kvctl {

// Keeps the cluster from expiring anything in the databases of a replay: see PausedExpiry.
class ExpiryPause {
 public:
  static constexpr std::chrono::milliseconds kLength = 5min;

  // A follower's pause passes to the next follower, as its bookmark does. That of a file is its own.
  enum class Holder : std::uint8_t { kFollower, kFile };

  ExpiryPause(Session& session, Holder holder, const DatabaseMap& databases = {});

  // Whether a follower's pause is in force, of this process or another, with time to extend it.
  Result<bool> is_in_force();
  Status begin();
  // Call it before each write. It is cheap, and extends the pause now and then. False if that has lapsed, and then it
  // is as if begin() had not been called.
  Result<bool> keep();
  // The same for a file, to which a lapse is a failure. It does nothing unless it has begun.
  Status insist();
  // Does nothing unless it has begun. It never ends a pause that another has begun since.
  Status end();
  [[nodiscard]] bool has_begun() const { return own_.has_value(); }

 private:
  Result<admin::ClusterStatus> look();
  [[nodiscard]] PausedExpiry found_in(const admin::ClusterStatus& cluster) const;
  [[nodiscard]] bool holds_in(const admin::ClusterStatus& cluster) const;
  Status choose_id(const admin::ClusterStatus& cluster);
  Status extend(const admin::ClusterStatus& cluster, std::uint32_t databases);

  Session& session_;
  Holder holder_;
  DatabaseMap databases_;
  std::uint8_t id_ = PausedExpiry::kFollowersId;
  std::uint64_t version_ = 0;  // That it last sent.
  std::optional<PausedExpiry> own_;
};

}  // namespace ringkv::kvctl
