#pragma once

#include <optional>
#include <string>
#include <vector>

#include "common/wire/messages.hpp"
#include "node/store/engine.hpp"

// What a node keeps of itself and its cluster, in Space::kMeta. records.hpp has the rest.

namespace ringkv {

// Of the data directory. docs/architecture.md says how the formats differ.
inline constexpr std::uint32_t kDirectoryFormat = 3;

struct Saved {
  std::optional<Member> self;
  RingPtr ring, reservation;
  GossipState gossip_state;
  Vote vote;
  std::optional<std::string> farewell;  // Why the node is no member any more.
};
// Fails with Cause::kInvalid if that value of the key `format` is newer than kDirectoryFormat.
Status check_format(std::string_view format);
// Blocks.
Result<Saved> load(Engine& engine);

// Marks the directory as one of kDirectoryFormat too.
[[nodiscard]] std::vector<Edit> save_self(const Member& self);
[[nodiscard]] Edit save_reservation(const Ring& ring);
[[nodiscard]] Edit save_gossip_state(const GossipState& gossip_state);
[[nodiscard]] Edit save_vote(const Vote& vote);
[[nodiscard]] Edit save_farewell(std::string message);
[[nodiscard]] std::vector<Edit> save_ring(const Ring& ring);
[[nodiscard]] std::vector<Edit> erase_everything();

}  // namespace ringkv
