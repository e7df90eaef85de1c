#pragma once

#include <string>
#include <string_view>

#include "node/http/metrics.hpp"
#include "node/users/roster.hpp"

namespace ringkv::http {

// Where a request comes from, and what it is judged by.
struct Caller {
  users::Roster& roster;
  const data::CommandTable& commands;
  std::string address;
  const Loop& clock;
};

// The whole response to a request that has no body, or nothing if that needs the activity too. Any thread may call it.
[[nodiscard]] std::optional<std::string> respond(std::string_view request, const Caller& caller, const Metrics& metrics,
                                                 Observation observation);

}  // namespace ringkv::http
