#pragma once

#include "node/register/coordinator.hpp"

namespace ringkv {

// One page of a scan, holding what gets would return.
Task<Result<Page>> scan_page(const Context& context, Terms& terms, Rounds& rounds, Coordinator& coordinator,
                             Scan request);

}  // namespace ringkv
