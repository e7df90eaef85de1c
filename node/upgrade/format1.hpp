#pragma once

#include <optional>
#include <string>
#include <vector>

#include "common/wire/log.hpp"
#include "node/store/engine.hpp"

// The records that release 1 stored, and how those of several replicas merge.

namespace ringkv::format1 {

struct Receipt {
  RequestId id;
  Outcome outcome;
};

struct Record {
  Stamp stamp;
  std::optional<std::string> value;  // None in a tombstone.
  Revision revision = 0;
  std::optional<WallTime> expiry;
  std::vector<Receipt> receipts;
  RequestId forgotten;
};

// As adopt_old_directory().
Result<bool> adopt(Engine& engine);

[[nodiscard]] ReadOld first_request(const Claim& claim, const Span& span);
// Answers one. Blocks.
Result<Chunk> read_chunk(Engine& engine, const ReadOld& request, std::size_t max_bytes);

struct Merged {
  std::vector<std::pair<Place, Record>> records;  // Tombstones too, for their receipts.
  Floor floor;                                    // Covers those, and all that the replicas had purged or forgotten.
  bool last = false;
};
// Merges a majority's answers as far as they all reach, and moves `request` on to there.
Result<Merged> merge(const std::vector<Chunk>& chunks, ReadOld& request);

// What release 1 would write, for the simulator to start from.
[[nodiscard]] Edit save(const Place& place, const Record& record);
[[nodiscard]] std::vector<Edit> mark_as_format_1(const Floor& floor);

}  // namespace ringkv::format1
