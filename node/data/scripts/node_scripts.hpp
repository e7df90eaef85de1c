#pragma once

#include <atomic>

#include "common/base/loop.hpp"
#include "common/commands/table.hpp"

namespace ringkv::data {

// What the threads of one node, and its listener, share about scripts.
struct NodeScripts {
  // SCRIPT KILL spares a younger script, which is merely somebody's ordinary work. Redis calls it busy-reply-threshold.
  std::atomic<std::int64_t> killable_after_ms = 100;
  std::atomic<std::size_t> cached = 0, cached_bytes = 0;  // Summed over the threads.
  const CommandTable* all_commands = &data_table();       // It is set before any thread runs.
};

}  // namespace ringkv::data
