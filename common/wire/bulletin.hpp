#pragma once

#include <algorithm>
#include <compare>
#include <cstdint>
#include <limits>
#include <string>
#include <vector>

#include "common/base/loop.hpp"
#include "common/ring/ring.hpp"

namespace ringkv {

// What a node says of itself. The card with the higher (life, beat) is the newer.
struct Card {
  NodeId id = NodeId::kNone;
  std::uint64_t life = 0;  // Counts the node's starts.
  std::uint64_t beat = 0;
  std::string address;
  std::string redis_address;
  std::string trouble;  // Why it does not serve, if it does not.
  bool disk_full = false;  // It serves all the same, but adds nothing.
  std::uint32_t queued_changes = 0;  // That it waits to start, its own join included.
  std::uint32_t format = 0;          // The newest that it reads and speaks. Release 1 leaves this out.
  bool space_known = false;          // Of the next two, which release 1 leaves out.
  std::uint64_t data_bytes = 0, room_for_moves = 0;
  std::string damage;   // What it has found on its disk, and is doing about it.
  std::string waiting;  // Which change it cannot begin, and why.

  // These two are the opinion of whoever passes the card on.
  Duration silent_for{};
  bool up = false;
};

inline constexpr std::uint64_t kUnlimited = std::numeric_limits<std::uint64_t>::max();

struct Tunable {
  std::uint64_t version = 0;
  std::uint64_t value = 0;
  auto operator<=>(const Tunable&) const = default;
};

struct Tunables {
  enum class Name : std::uint8_t { kEvictAfterMs, kPurgeAfterMs, kStreamBytesPerSecond };
  Tunable evict_after_ms{.value = 600'000};
  Tunable purge_after_ms{.value = 600'000};
  Tunable stream_bytes_per_second{.value = kUnlimited};

  Tunable& operator[](Name name) {
    if (name == Name::kEvictAfterMs) return evict_after_ms;
    return name == Name::kPurgeAfterMs ? purge_after_ms : stream_bytes_per_second;
  }
  void merge(const Tunables& other) {
    evict_after_ms = std::max(evict_after_ms, other.evict_after_ms);
    purge_after_ms = std::max(purge_after_ms, other.purge_after_ms);
    stream_bytes_per_second = std::max(stream_bytes_per_second, other.stream_bytes_per_second);
  }
  bool operator==(const Tunables&) const = default;
};

// What spreads beside the ring, by gossip, so that it can change in mid-move and without a quorum.
struct Bulletin {
  std::vector<Card> cards;
  Tunables tunables;
  Epoch filled_epoch = 0;
  std::vector<ArcIndex> filled;  // Those of that epoch's Ring::changing_arcs() that are ready for the next, ascending.
};

}  // namespace ringkv
