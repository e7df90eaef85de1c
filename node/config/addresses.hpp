#pragma once

#include "node/config/config.hpp"

namespace ringkv {

// Refuses a listener that exposes the node without leave, and fills in the advertised addresses that were left out.
Status settle_addresses(Config& config);

}  // namespace ringkv
