#pragma once

#include "client/kvctl/ring/request.hpp"

// The bodies of the ring commands.

namespace ringkv::kvctl::ring {

// The ring as it is.
Result<Exit> locate(Session& session, const Request& request);
Result<Exit> tokens(Session& session, const Request& request);
Result<Exit> balance(Session& session, const Request& request);

// The ring as it would be.
Result<Exit> plan(Session& session, const Request& request);
Result<Exit> compare(Session& session, const Request& request);
Result<Exit> draw(Session& session, const Request& request);

// "+0.3%" for 1.003.
[[nodiscard]] std::string over_fair(double ratio);
// Says what keeps shares from following weights, and returns the same for scripts.
Json warn_of_unfairness(const Model& model);

}  // namespace ringkv::kvctl::ring
