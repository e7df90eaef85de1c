#pragma once

#include "client/rows/key_reader.hpp"

// A scan of a hash does not show its fields' deadlines, so each chunk of it is followed by a question about them.

namespace ringkv::rows {

// For a reply to HSCAN. Empty if there is nothing to ask.
[[nodiscard]] CommandWords ask_field_deadlines(const Origin& origin, const Row& row, const CommandReply& chunk);
// Gives the chunk's elements the deadlines in the reply to that. It takes out those that have gone meanwhile.
Status add_field_deadlines(const Origin& origin, const CommandReply& reply, std::vector<Element>& fields);

}  // namespace ringkv::rows
