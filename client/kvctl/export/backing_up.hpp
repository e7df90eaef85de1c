#pragma once

#include "client/kvctl/session.hpp"
#include "client/router/pinned_instant.hpp"

// Writes one instant of the cluster as a backup.

namespace ringkv::kvctl {

struct BackupRun {
  // Pinning::kStored if changes are to follow it. It then fails unless a history is kept.
  Pinning pinning = Pinning::kLive;

  std::uint64_t keys = 0;
  CutNumber cut = 0;
  bool lost_instant = false;  // A node failed while it was being read.
};

Status back_up_to_output(Session& session, BackupRun& run);
// If its instant is lost it begins again, a few times.
Status back_up_to_file(Session& session, const std::string& path, BackupRun& run);

}  // namespace ringkv::kvctl
