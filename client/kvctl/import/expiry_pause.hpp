#pragma once

#include "client/kvctl/session.hpp"

namespace ringkv::kvctl {

// Keeps the cluster from expiring anything: see kExpiryPause.
class ExpiryPause {
 public:
  static constexpr std::chrono::milliseconds kLength = 5min;

  explicit ExpiryPause(Session& session) : session_(session) {}

  // Whether a pause is in force, of this process or another, with time to extend it.
  Result<bool> is_in_force();
  Status begin();
  // Call it before each write. It is cheap, and extends the pause now and then. False if that has lapsed, and then it
  // is as if begin() had not been called.
  Result<bool> keep();
  // Does nothing unless it has begun.
  Status end();
  [[nodiscard]] bool has_begun() const { return until_.has_value(); }

 private:
  Session& session_;
  std::optional<WallTime> until_;
};

}  // namespace ringkv::kvctl
