#pragma once

#include <cstdint>

// The simulator's two handles on the protocol. They are bound when linking: kvnode gets probes.cpp, where every rule
// holds, so it has no switch to throw.

namespace ringkv {

// The rules of docs/architecture.md. kSync is the sync before an acknowledgement, and kFlush the flush before the
// journal is trimmed.
enum class Rule : std::uint8_t {
  kL1,
  kL2,
  kL3,
  kL4,
  kL5,
  kL6,
  kL7,
  kL8,
  kL9,
  kL10,
  kL11,
  kT1,
  kT2,
  kT3,
  kT4,
  kT5,
  kT6,
  kT7,
  kT8,
  kT9,
  kT10,
  kT11,
  kM1,
  kM2,
  kM3,
  kM4,
  kH1,
  kH2,
  kH3,
  kR6,
  kR7,
  kR8,
  kSync,
  kFlush
};
[[nodiscard]] bool obeys(Rule rule);

// Rare paths, which a simulated run must be shown to reach and which the metrics count.
enum class Path : std::uint8_t {
  kForwarded,
  kRelayed,
  kTookOver,
  kHandedBack,
  kHandedOff,
  kLeftToAnother,
  kPreempted,
  kTermStalled,
  kPulled,
  kInherited,
  kTailReplaced,
  kCaughtUp,
  kSnapshotInstalled,
  kSpansLevelled,
  kRecordCopied,
  kLogOverflowed,
  kCheckpoint,
  kSegmentCut,
  kSegmentsMerged,
  kRecounted,
  kReloaded,
  kUpgraded,
  kLockAwaited,
  kLockShared,
  kLockUpgraded,
  kLockRevoked,
  kSpanAwaited,
  kFlushRecalled,
  kFlushApplied,
  kGuessed,
  kPooled,
  kPoolScattered,
  kConfirmedBySender,
  kAttemptRepeated,
  kGrouped,
  kBudgetAwaited,
  kEntryTooLarge,
  kDecided,
  kHomeAsked,
  kIntentRecalled,
  kDecisionRecalled,
  kParcelRecalled,
  kGivenUp,
  kPublisherDoubted,
  kWoken,
  kGaveWay,
  kTurnLapsed,
  kFlushed,
  kFrozen,
  kCutMade,
  kChangesAged,
  kFlushRecorded,
  kExpired,
  kKeyFound,
  kKeyMissing,
  kReceiptFound,
  kReceiptForgotten,
  kIdTooOld,
  kIdTooNew,
  kArcFilled,
  kRegrouped,
  kRivalRingFinished,
  kChangeCancelledItself,
  kEvicted,
  kReplaced,
};
void reached(Path path, std::uint64_t times = 1);
// How often this process has taken the path. Safe from any thread. The simulator keeps a tally of its own instead.
[[nodiscard]] std::uint64_t times_reached(Path path);

}  // namespace ringkv
