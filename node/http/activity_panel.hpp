#pragma once

#include <string>
#include <vector>

#include "node/http/observation.hpp"

// The dashboard's charts, and its part on what the clients of the whole cluster do.

namespace ringkv::http {

// `values` are the oldest first, one for each kSampleInterval.
[[nodiscard]] std::string chart(std::string_view title, const std::vector<double>& values);
// It shows every key that the activity names.
[[nodiscard]] std::string activity_panel(const Activity& activity);

}  // namespace ringkv::http
