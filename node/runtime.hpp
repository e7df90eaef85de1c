#pragma once

#include <functional>
#include <optional>

#include "node/config/config.hpp"

namespace ringkv {

// Runs a node on real sockets, threads and RocksDB, until it asks to exit or `stop_requested`, which is polled, says
// so. It returns nothing after a stop, and an error if the node could not start.
Result<std::optional<Exit>> run_node(const Config& config, const Log& log, const std::function<bool()>& stop_requested);

}  // namespace ringkv
