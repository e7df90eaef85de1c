#pragma once

#include <string>
#include <string_view>

#include "common/net/security.hpp"
#include "node/http/metrics.hpp"

namespace ringkv::http {

// The whole response to a request that has no body. Any thread may call it.
[[nodiscard]] std::string respond(std::string_view request, const Security& security, const Metrics& metrics,
                                  const Observation& observation);

}  // namespace ringkv::http
