#pragma once

#include "node/log/replica.hpp"

// Reading a replica's keys in order to compare or count them.

namespace ringkv {

// Answers an Examine whose claim has been admitted.
Task<Message> examine(Replica& replica, Examine request);
// The first chunk of the keys in the range, as they are on disk. Blocks.
Result<Listing> list_keys(Reader& reader, const Range& range, const Limits& limits);
// Reads them all, a chunk at a time.
Task<Result<std::int64_t>> count_keys(const Context& context, std::shared_ptr<Reader> reader, Span span);
// Gives a count again to the first segment that lost its own when it was cut.
Task<void> recount(Replica& replica);

}  // namespace ringkv
