#pragma once

#include "client/admin/admin.hpp"

// What the administrator's commands share.

namespace ringkv::admin {

inline constexpr Duration kPollInterval = 50ms;

// Waits before the next look, and fails once the watch's deadline has passed.
inline Task<Status> pause(Router& router, const Watch& watch, std::string activity, double fraction_done) {
  Loop& loop = router.env().loop;
  if (watch.on_progress) watch.on_progress(activity, fraction_done);
  if (watch.deadline && loop.now() >= *watch.deadline) {
    co_return Error{Cause::kUnknown, "time ran out while " + activity};
  }
  co_await sleep(loop, kPollInterval);
  co_return Status::ok();
}

// Sends the request to one member after another, those who are up first, until one accepts or refuses it.
Task<Status> tell_a_member(Router& router, ClusterStatus cluster, Message request,
                           std::vector<NodeId> last_resorts = {});

}  // namespace ringkv::admin
