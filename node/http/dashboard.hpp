#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "node/http/observation.hpp"

namespace ringkv::http {

// The whole page, with the walk from `key` if one is given. It shows no value.
[[nodiscard]] std::string dashboard(const Observation& observation, const std::optional<std::string>& key);

// dashboard.css and dashboard.js, which the build turns into these.
extern const std::string_view kDashboardStyle, kDashboardScript;

}  // namespace ringkv::http
