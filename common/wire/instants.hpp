#pragma once

#include "common/wire/attempts.hpp"

// How a backup, or a cut of the history, gets one instant of all logs.

namespace ringkv {

inline constexpr Duration kLongestFreeze = 2s;
inline constexpr Duration kPinLife = 30s;  // Unless it is renewed.

// A backup holds up the writes of every arc, and then lets go of each. If all grants stood until then, what the arcs
// have pinned is one instant.
struct Freeze {  // Frozen.
  Position at;
  Epoch epoch = 0;
  std::uint64_t backup = 0;
  Duration limit{};  // It thaws by itself after so long.
  Detour detour;
};
struct Frozen {
  Grant grant;
  WallTime time;
  CutNumber cut = 0;  // The log's.
  Tunable history;    // That setting, as far as its coordinator knows.
};
enum class Pinning : std::uint8_t {
  kLive,     // The keys that have not expired.
  kStored,   // Overdue ones too, since later changes may build on them (H2).
  kNothing,  // Only the cut is wanted.
};
struct Thaw {  // Thawed, once the arc is pinned. A Scan or a Transact that names the backup reads it there.
  Position at;
  Grant grant;
  Detour detour;
  CutNumber cut = 0;  // H1: unless it is 0, the log commits it before any other write,
  Tunable history;    // with the setting that had it made.
  Pinning pinning = Pinning::kLive;
};
struct Thawed {
  NodeId node = NodeId::kNone;
};
struct Unpin {  // Done. Straight to that node.
  std::uint64_t backup = 0;
  Duration after{};  // Unless another Unpin comes first, which is how a pin is renewed.
};

}  // namespace ringkv
