#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "node/base/probes.hpp"

namespace ringkv::sim {

enum class Fault : std::uint8_t {
  kLoss,
  kDelay,
  kReordering,
  kDuplication,
  kPartition,
  kOneWayPartition,
  kFreeze,
  kThreadStall,
  kKill,
  kPowerCut,
  kBlackout,
  kGracefulStop,
  kLongOutage,
  kAddressChange,
  kAmbush,
  kSlowDisk,
  kHungDisk,
  kFullDisk,
  kFailingDisk,
  kWipedDisk,
  kClockSkew,
  kClockJump,
  kClientCrash,
  kHangUp,
  kHalfClose,
  kReset,
  kFullSocket,
  kRollingRestart,
  kJoin,
  kRemoveLive,
  kRemoveDead,
  kForceOut,
  kCancel,
  kSetReplicas,
  kRepair,
  kSetLogs,
  kBeforeGate,
  kGateOpened,
  kUpgrade,
  kRejoin,
};

inline constexpr std::size_t kFaultCount = static_cast<std::size_t>(Fault::kRejoin) + 1;
inline constexpr std::size_t kPathCount = static_cast<std::size_t>(Path::kReplaced) + 1;

[[nodiscard]] std::string_view name_of(Fault fault);
[[nodiscard]] std::string_view name_of(Path path);
[[nodiscard]] std::string name_of(Rule rule);
[[nodiscard]] std::optional<Rule> rule_named(std::string_view name);

// What one or more runs did.
struct Tally {
  std::uint64_t seeds = 0, answered = 0, not_applied = 0, unknown = 0, scans = 0, messages = 0, epochs = 0;
  std::uint64_t transactions = 0, guarded = 0, aborted = 0, scripts = 0, backups = 0, jobs = 0,
                epochs_in_transactions = 0;
  std::uint64_t redis_replies = 0, pipelined = 0, redis_transactions = 0, redis_scripts = 0, redis_jobs = 0;
  std::uint64_t left_by_stop = 0, left_behind_block = 0, heard = 0, cached = 0;
  std::uint64_t changes = 0, mirrored = 0, gaps_told = 0;
  std::array<std::uint64_t, kFaultCount> faults{};
  std::array<std::uint64_t, kPathCount> paths{};

  std::uint64_t& operator[](Fault fault) { return faults.at(static_cast<std::size_t>(fault)); }
  std::uint64_t& operator[](Path path) { return paths.at(static_cast<std::size_t>(path)); }
  void add(const Tally& other);

  [[nodiscard]] std::string report() const;
  // The names of the counts that are zero.
  [[nodiscard]] std::vector<std::string_view> gaps() const;
};

}  // namespace ringkv::sim
