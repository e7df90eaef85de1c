#include "client/kvctl/follow/patience.hpp"

namespace ringkv::kvctl {
namespace {

constexpr Duration kRestAfterFailure = 250ms, kPatienceWhenStopping = 10s;

}  // namespace

bool Patience::waits_out(const Error& error) {
  if ((error.cause != Cause::kUnavailable && error.cause != Cause::kUnknown) || !check_interrupt()) return false;
  const Instant now = session_.loop().now();
  if (is_asked_to_stop() && !give_up_at_) give_up_at_ = now + kPatienceWhenStopping;
  if (give_up_at_ && now > *give_up_at_) return false;
  if (std::exchange(last_trouble_, error.message) != error.message) say(error.message + "; trying again");
  return static_cast<bool>(session_.rest(kRestAfterFailure));
}

bool Patience::note_success() {
  give_up_at_.reset();
  return !std::exchange(last_trouble_, {}).empty();
}

}  // namespace ringkv::kvctl
