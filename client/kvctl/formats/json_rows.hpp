#pragma once

#include <string>
#include <string_view>

#include "client/kvctl/formats/row.hpp"

namespace ringkv::kvctl {

// One line of JSON Lines, without its newline. Any bytes survive the round trip.
[[nodiscard]] std::string format_json_row(const Row& row);
// Names match in any case. Other fields are ignored.
Result<Row> parse_json_row(std::string_view line, std::string_view key_field, std::string_view value_field);

}  // namespace ringkv::kvctl
