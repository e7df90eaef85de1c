#pragma once

#include <functional>
#include <utility>
#include <vector>

#include "node/log/replica.hpp"

// Requests about one log, to its replicas. An answer that shows a higher ballot raises this replica's promise.

namespace ringkv {

struct Answer {
  NodeId node = NodeId::kNone;
  Message message;
};

// `bytes` is about how much the answer may hold. This node may be asked too.
Task<Message> ask(Replica& replica, NodeId node, Message request, std::size_t bytes = 0);

template <class T>
Task<Result<T>> ask_for(Replica& replica, NodeId node, Message request, std::size_t bytes = 0) {
  co_return expect<T>(co_await ask(replica, node, std::move(request), bytes));
}

// Asks all the voters, and returns the answers of a majority, of which this node is one. An answer that `counts`
// turns down is a refusal.
Task<Result<std::vector<Answer>>> ask_majority(Replica& replica, Message request, std::size_t bytes = 0,
                                               std::function<bool(const Answer&)> counts = nullptr);

// A peer that is changing epoch or is busy is no reason for clients to pass this node over, so then the error has that
// peer's `cause`, and otherwise Cause::kNoQuorum.
[[nodiscard]] Error no_majority(const Replica& replica, const std::vector<NodeId>& missing, Cause cause);

}  // namespace ringkv
