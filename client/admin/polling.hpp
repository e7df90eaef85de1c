#pragma once

#include "client/admin/admin.hpp"

// What the administrator's commands share.

namespace ringkv::admin {

inline constexpr Duration kPollInterval = 50ms;

// Tells the watch of progress, and fails once its deadline has passed.
inline Status report(Router& router, const Watch& watch, const std::string& activity, double fraction_done) {
  if (watch.on_progress) watch.on_progress(activity, fraction_done);
  if (!watch.deadline || router.env().loop.now() < *watch.deadline) return Status::ok();
  return Error{Cause::kUnknown, "time ran out while " + activity};
}

// The same, and then waits before the next look.
inline Task<Status> pause(Router& router, const Watch& watch, std::string activity, double fraction_done) {
  const Status on_time = report(router, watch, activity, fraction_done);
  if (on_time) co_await sleep(router.env().loop, kPollInterval);
  co_return on_time;
}

// Sends the request to one member after another, those who are up first, until one accepts or refuses it.
Task<Status> tell_a_member(Router& router, ClusterStatus cluster, Message request,
                           std::vector<NodeId> last_resorts = {});

}  // namespace ringkv::admin
