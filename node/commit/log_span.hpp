#pragma once

#include "node/commit/log_state.hpp"

// All that one log has of some databases, for the holder of a lock on that span (T10). Nobody else can change it, so
// the head of the log and the engine can be believed.

namespace ringkv {

// The intent to empty some databases in one piece of a log.
struct FlushIntent {
  std::string record;  // Its key.
  DatabaseSet databases = 0;
  Region region;      // It leaves out the arcs that had no such key.
  CutNumber cut = 0;  // Its place in the history, if that is recorded.
};

// Where the intents of a flush of that log are stored: one position in each of its pieces.
[[nodiscard]] std::vector<Position> flush_positions(const Ring& ring, LogId log);

// The counts of databases that are not locked mean nothing.
Task<Result<KeyCounts>> count_span(LogState& state);
Task<Result<Scanned>> list_span(LogState& state, ListKeys request);

// Adds them to the pending entry.
std::vector<FlushIntent> prepare_flush(LogState& state, const Prepare& request);
// Adds the flush to the pending entry.
void apply_flush(LogState& state, const FlushIntent& intent);
// Whether the end of a move could part it from some of its keys.
[[nodiscard]] bool is_wider_than_piece(const Ring& ring, const FlushIntent& intent);

}  // namespace ringkv
