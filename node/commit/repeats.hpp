#pragma once

#include <functional>

#include "node/commit/log_state.hpp"

// What a receipt holds, and how a request that may have run before is answered from it.

namespace ringkv {

// Empty for an answer that leaves none.
[[nodiscard]] std::string receipt_of(const Transact& request, const Transacted& answer);
[[nodiscard]] Result<Transacted> read_receipt(const Transact& request, std::string_view receipt);

// For a request whose id is not new. It gets its first answer again (R6), or is told that its id cannot be checked
// (R8). False if neither holds any longer, and then it has not been answered.
Task<bool> answer_repeat(LogState& state, RequestId id, Responder& responder,
                         std::function<Message(std::string_view receipt)> read);

}  // namespace ringkv
