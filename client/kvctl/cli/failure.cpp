#include "client/kvctl/cli/failure.hpp"

#include <cerrno>
#include <cstdio>
#include <system_error>

#include "client/kvctl/cli/progress.hpp"
#include "common/base/text.hpp"

namespace ringkv::kvctl {

Exit exit_for(Cause cause) {
  switch (cause) {
    case Cause::kInvalid:
    case Cause::kHistoryGone:
    case Cause::kForeign: return Exit::kInvalid;
    case Cause::kDenied: return Exit::kDenied;
    case Cause::kUnknown: return Exit::kUnknown;
    default: return Exit::kUnavailable;
  }
}

Error system_error(std::string_view activity) {
  return invalid("{}: {}", activity, std::generic_category().message(errno));
}

void say(std::string_view message) {
  Progress::erase();
  std::fputs(fmt::format("kvctl: {}\n", printable(message)).c_str(), stderr);
}

}  // namespace ringkv::kvctl
