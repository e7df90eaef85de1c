#pragma once

#include <functional>
#include <optional>

#include "node/config/config.hpp"

namespace ringkv {

enum class Signal : std::uint8_t { kNone, kStop, kReload };
using Signals = std::function<Signal()>;  // Polled.

// Runs a node on real sockets, threads and RocksDB, until it asks to exit or is told to stop.
// It returns nothing after a stop, and an error if the node could not start.
Result<std::optional<Exit>> run_node(const Config& config, const Log& log, const Signals& signals);

}  // namespace ringkv
