#pragma once

#include <cstdint>

// The simulator's two handles on the protocol. They are bound when linking: kvnode gets probes.cpp, where every rule
// holds and nothing is counted, so it has no switch to throw.

namespace ringkv {

// R1 to R15 of docs/architecture.md, and the sync before an acknowledgement.
enum class Rule : std::uint8_t {
  kR1,
  kR2,
  kR3,
  kR4,
  kR5,
  kR6,
  kR7,
  kR8,
  kR9,
  kR10,
  kR11,
  kR12,
  kR13,
  kR14,
  kR15,
  kSync
};
[[nodiscard]] bool obeys(Rule rule);

// Paths that a run must be shown to reach.
enum class Path : std::uint8_t {
  kForwarded,
  kTookOver,
  kPreempted,
  kWriteResent,
  kWriteAbandoned,
  kGetSettled,
  kWarmRead,
  kCachedRead,
  kExpired,
  kReceiptFound,
  kReceiptForgotten,
  kIdTooOld,
  kIdTooNew,
  kSyncCopied,
  kSyncFetched,
  kSyncSettled,
  kPurged,
  kArcFilled,
  kRivalRingFinished,
  kChangeCancelledItself,
  kEvicted,
  kReplaced,
};
void reached(Path path);

}  // namespace ringkv
