#pragma once

#include "client/kvctl/formats/backup.hpp"
#include "client/kvctl/session.hpp"

// The users in a backup. Each is among its settings, under kUserSetting.

namespace ringkv::kvctl {

// With a warning and none, if whoever asks may not list them.
Result<std::vector<SavedSetting>> save_users(Session& session, const Ring& ring);

// As it may be printed: without its passwords and rules.
[[nodiscard]] SavedSetting without_secrets(const SavedSetting& saved);
// Those that the cluster has already stay as they are, unless it is to `overwrite`. Says what it does, and returns the
// outcome for each, in the order in which it has made them.
std::vector<std::pair<SavedSetting, bool>> restore_users(Session& session, std::vector<SavedSetting> saved,
                                                         bool overwrite);

}  // namespace ringkv::kvctl
