#pragma once

#include <vector>

#include "common/wire/messages.hpp"
#include "node/data/transaction.hpp"

// What an Execute or a Transact means, apart from where its keys are and how it is committed.

namespace ringkv {

// The key at whose position it runs, and leaves its receipt.
[[nodiscard]] const std::string& home_of(const Message& request);
// Adds the keys that it names. A script may open others too.
void add_named_keys(const Message& request, std::size_t max_statements, std::vector<KeyName>& keys);

// Runs it, but no more than `max_statements`, and returns its answer. `statements_run` counts those that have ended, in
// case it is interrupted.
Message run_request(const Message& request, data::Transaction& transaction, std::size_t max_statements,
                    std::size_t& statements_run);
// The answer of one that is refused whole.
[[nodiscard]] Message refusal_of(const Message& request, Error why);

// What its receipt keeps of an answer. Empty for an error, which leaves none.
[[nodiscard]] std::string encode_answer(const Message& answer);
[[nodiscard]] Message decode_answer(const Message& request, std::string_view receipt);
[[nodiscard]] std::size_t answer_bytes(const Message& answer);

}  // namespace ringkv
