#pragma once

#include "node/log/replica.hpp"

// Reading a replica's keys in order to compare or count them.

namespace ringkv {

// Answers an Examine whose claim has been admitted.
Task<Message> examine(Replica& replica, Examine request);
// Where the chunk of the span's keys and pages ends that begins at that stored key. Empty for the last. Blocks.
Result<std::string> end_of_chunk(Reader& reader, const Span& span, std::string_view from, const Limits& limits);
// The first chunk of database 0's keys in the range, as they are on disk. Blocks.
Result<Listing> list_keys(Reader& reader, const Range& range, const Limits& limits);
// Reads them all, a chunk at a time.
Task<Result<KeyCounts>> count_keys(const Context& context, std::shared_ptr<Reader> reader, Span span);
// Gives a count again to each stretch that lost its own when it was cut, and a weight to each from before the gate.
Task<void> recount(Replica& replica);

}  // namespace ringkv
