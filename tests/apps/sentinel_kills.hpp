#pragma once

#include "tests/support/cluster.hpp"

namespace ringkv::test {

// Kills each of three nodes in turn under a client that has only their addresses, as those of Sentinels, and checks
// that it goes on and loses nothing.
//
// The client is given them as arguments, and calls its connection "app". It adds 0, 1 and so on to the set "numbers",
// prints "ran N" for each, and must exit if it is ever given an error.
void check_sentinel_client(const Words& client);

}  // namespace ringkv::test
