#include "node/server/supervisor.hpp"

#include <systemd/sd-daemon.h>

#include <cstdlib>
#include <utility>

#include "common/base/text.hpp"

namespace ringkv {
namespace {

constexpr Duration kWaitForOthers = 3s;
constexpr Duration kWaitToCatchUp = 60s;

}  // namespace

bool Supervisor::is_listening() { return std::getenv("NOTIFY_SOCKET") != nullptr; }

void Supervisor::report(const Status& ready, Instant now) {
  const bool catches_up = !ready && ready.error().cause == Cause::kOverloaded;
  const bool starts = !started_ && (ready || now - began_ > (catches_up ? kWaitToCatchUp : kWaitForOthers));
  const std::string status = ready ? "ready" : "not ready: " + printable(ready.error().message);
  if (std::exchange(status_, status) == status && !starts) return;
  started_ |= starts;
  sd_notifyf(0, "%sSTATUS=%s", starts ? "READY=1\n" : "", status.c_str());
}

void Supervisor::report_stop() { sd_notify(0, "STOPPING=1\nSTATUS=stopping"); }

}  // namespace ringkv
