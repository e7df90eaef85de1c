#pragma once

#include <functional>

#include "client/router/router.hpp"

// Waiting for keys to change, through failovers and moves. The waiting is done at the keys' coordinators, which
// node/lead/waiters.hpp describes. These run on the router's loop, and may be cancelled between tries.

namespace ringkv {

// Stands around each wait between two tries, and can end the command with an error. With Cause::kPreempted the command
// ends as though its time were up. A try itself is never cut short, since it may take an element.
using WaitGuard = std::function<Task<Status>(Task<Status>)>;

// Returns when the key's revision may differ, where that of an absent key is 0, or at the deadline. It fails once
// the key has been unavailable for the router's timeout, so that silence does not pass for "unchanged".
Task<Status> await_change(Router& router, Watched key, Instant deadline);

// As Router::transact(), but a lone blocking command is tried again whenever one of its keys may serve it, each time
// under a new id, until it gets something or its time is up.
Task<Result<Transacted>> transact_blocking(Router& router, Transact request, WaitGuard guard = {});

}  // namespace ringkv
