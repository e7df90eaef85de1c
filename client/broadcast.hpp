#pragma once

#include <vector>

#include "client/router.hpp"

// Requests for every member at once, such as messages for their subscribers. They run on the router's loop.

namespace ringkv {

// Sends the request once to each member, a newcomer that the others tell of included, and returns the answers that are
// no errors. One that is suspected of being down is sent it too, but is not waited for.
Task<Result<std::vector<Message>>> broadcast(Router& router, Message request);

// Sends a Publish or a Census, which asks for that many counts, and adds up the answers.
Task<Result<Subscribers>> reach_all_subscribers(Router& router, Message request, std::size_t counts);
// At most once, and after all that this router has published before. Returns how many subscribers got each.
Task<Result<std::vector<std::uint64_t>>> publish(Router& router, std::vector<Published> messages);
// Publishes the messages of a committed transaction, and puts their counts in its replies.
Task<void> publish_for(Router& router, Transacted& result);

}  // namespace ringkv
