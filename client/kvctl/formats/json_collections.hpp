#pragma once

#include "client/kvctl/formats/json.hpp"
#include "client/kvctl/formats/row.hpp"

// The value of a collection's row, as JSON. docs/kvctl.md shows each type's.

namespace ringkv::kvctl {

// Beside a hash's value. It maps the fields that expire, spelt as there, to milliseconds since 1970.
inline constexpr std::string_view kFieldDeadlinesName = "field_deadlines_ms";

// The field "value", or "value_base64" with the same shape and each of the user's strings in base64. After it come a
// hash's deadlines, if it has any.
[[nodiscard]] std::vector<Json::Field> format_collection(const Row& row);
// Fills the sections of a row whose type is set. `deadlines` may be null.
Status parse_collection(const JsonMember& value, const JsonMember* deadlines, bool base64, Row& row);

}  // namespace ringkv::kvctl
