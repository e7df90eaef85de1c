#pragma once

#include <fmt/core.h>

#include <cstdint>
#include <string>
#include <string_view>

#include "client/rows/errors.hpp"
#include "common/base/text.hpp"

namespace ringkv::kvctl {

// Scripts rely on these numbers.
enum class Exit : std::uint8_t {
  kDone = 0,
  kNegative = 1,  // Key not found, condition failed, an error reply, or a difference found.
  kInvalid = 2,
  kUnavailable = 3,
  kUnknown = 4,
  kDenied = 5,
  kReaderLeft = 141,  // What a shell shows for any program that SIGPIPE ends.
};

[[nodiscard]] Exit exit_for(Cause cause);

using rows::invalid;
using rows::quote;

// "ACTIVITY: what errno says".
[[nodiscard]] Error system_error(std::string_view activity);

// One line on standard error.
void say(std::string_view message);

}  // namespace ringkv::kvctl
