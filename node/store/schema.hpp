#pragma once

#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "common/wire/messages.hpp"
#include "node/store/engine.hpp"

// What a node keeps in its engine, and under which keys.

namespace ringkv {

inline constexpr std::uint32_t kFormatVersion = 1;

// The big-endian position and then the key, so that an arc is one range of keys, or two if it wraps.
[[nodiscard]] std::string record_key(const Place& place);
[[nodiscard]] Place place_of_record(std::string_view key);

// Everything but the records.
struct Saved {
  std::optional<Member> self;
  RingPtr ring, reservation;
  Bulletin bulletin;
  Vote vote;
  std::map<ArcIndex, Ballot> promises;  // Of the ring's epoch.
  Floor floor;
  std::optional<std::string> farewell;  // Why the node is no member any more.
};
// Blocks. Fails with Cause::kInvalid if a newer version wrote the data.
Result<Saved> load(Engine& engine);

[[nodiscard]] std::vector<Edit> save_self(const Member& self);
[[nodiscard]] Edit save_reservation(const Ring& ring);
[[nodiscard]] Edit save_bulletin(const Bulletin& bulletin);
[[nodiscard]] Edit save_vote(const Vote& vote);
[[nodiscard]] Edit save_promise(const Claim& claim);
// Each shard writes a floor of its own, and the node's is their maximum.
[[nodiscard]] Edit save_floor(std::size_t shard, const Floor& floor);
[[nodiscard]] Edit save_farewell(std::string message);
// Also drops the promises of the epoch before, and the ranges that the node no longer holds (R11).
[[nodiscard]] std::vector<Edit> save_ring(const Ring& ring, NodeId self, Epoch previous);
[[nodiscard]] std::vector<Edit> erase_everything();

}  // namespace ringkv
