#pragma once

#include "client/kvctl/formats/json.hpp"
#include "client/kvctl/formats/row.hpp"

// The value of a collection's row, as JSON. docs/kvctl.md shows each type's.

namespace ringkv::kvctl {

// The field "value", or "value_base64" with the same shape and each of the user's strings in base64.
[[nodiscard]] Json::Field format_collection(const Row& row);
// Fills the sections of a row whose type is set.
Status parse_collection(const JsonMember& value, bool base64, Row& row);

}  // namespace ringkv::kvctl
