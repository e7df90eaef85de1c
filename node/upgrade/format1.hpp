#pragma once

#include <optional>
#include <string>
#include <vector>

#include "common/wire/log.hpp"
#include "node/store/engine.hpp"

// Reads what release 1 stored. Nothing else knows that format.
//
// There each key was a register of its own, and any one replica may lack acknowledged writes. So the first term of an
// arc merges the records of a majority, the highest stamp for each key, and appends the result to the new log. A
// replica erases its old records once it has applied the entry that says the merge is whole.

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

// Call before the directory is marked with a later format. If it is of format 1, or once was, this returns the floor
// that its purged tombstones left. Blocks.
Result<std::optional<Floor>> adopt(Engine& engine);

[[nodiscard]] ReadOld first_request(const Claim& claim, const Span& span);
// Answers one. Blocks.
Result<Chunk> read_chunk(Engine& engine, const ReadOld& request, const Floor& floor, std::size_t max_bytes);

struct Merged {
  std::vector<std::pair<Place, Record>> records;  // Tombstones too, for their receipts.
  Floor floor;                                    // Covers those, and all that the replicas had purged or forgotten.
  bool last = false;
};
// Merges a majority's answers as far as they all reach, and moves `request` on to there.
Result<Merged> merge(const std::vector<Chunk>& chunks, ReadOld& request);

[[nodiscard]] Edit erase(const Span& span);

// What release 1 would write, for the simulator to start from.
[[nodiscard]] Edit save(const Place& place, const Record& record);
[[nodiscard]] std::vector<Edit> mark_as_format_1(const Floor& floor);

}  // namespace ringkv::format1
