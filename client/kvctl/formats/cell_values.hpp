#pragma once

#include <optional>
#include <string_view>

#include "ringkv/operation.hpp"
#include "ringkv/result.hpp"

// Numbers and times as spreadsheets and databases write them. Keys and values never pass through here.

namespace ringkv::kvctl {

// 3600, 3.6E+03, 3600,5 or 3,600,000. Nothing if it is no number, and an error for one such as 3,600, whose separator
// could be of either kind, unless `typed` says that it is a decimal point.
Result<std::optional<long double>> number_in_cell(std::string_view text, bool typed);

// RFC 3339, with a T or a space. Nothing without a zone.
[[nodiscard]] std::optional<WallTime> time_in_cell(std::string_view text);

}  // namespace ringkv::kvctl
