#pragma once

#include <atomic>
#include <deque>
#include <map>
#include <mutex>

#include "common/net/log_throttle.hpp"
#include "common/wire/users.hpp"
#include "node/base/host.hpp"

namespace ringkv::users {

// What one node has refused its clients, for ACL LOG and the node's own log. Both are bounded. Any thread may call it.
class DenialLog {
 public:
  explicit DenialLog(Log log) : log_(std::move(log)) {}

  // `address` is the client's. Without Denial::client, one is made up of that.
  void note(Denial denial, const std::string& address, const Loop& loop);
  // The latest first.
  [[nodiscard]] std::vector<Denial> entries() const;
  void clear();
  // Since the node started.
  [[nodiscard]] std::uint64_t total(const std::string& reason) const;

  std::atomic<std::int64_t> max_entries = 128;

 private:
  Log log_;
  mutable std::mutex mutex_;
  std::deque<Denial> entries_;
  std::map<std::string, std::uint64_t> totals_;
  std::uint64_t next_id_ = 0;
  LogThrottle throttle_;
};

}  // namespace ringkv::users
