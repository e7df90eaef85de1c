#pragma once

#include "node/config/config.hpp"

namespace ringkv {

// Refuses a listener that exposes the node without leave, and fills in the advertised addresses that were left out.
Status settle_addresses(Config& config);

// For a node that has peers. One that turned them all away would look alive and serve nothing, so it must not start.
Status check_admits_peers(const Config& config);

}  // namespace ringkv
