#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "client/kvctl/formats/backup.hpp"
#include "client/kvctl/session.hpp"

// The settings of a whole cluster, as `cluster set` takes them and as a backup carries them.

namespace ringkv::kvctl {

// "replicas, evict-after, stream-rate or logs"
[[nodiscard]] std::string setting_names(std::string_view conjunction);

// Changes any setting but `replicas`, and warns of a value that is probably a slip. With a database, it is that one's
// own.
Status tune(Session& session, std::string_view name, std::string_view text, std::optional<Database> database = {});

Result<std::vector<SavedSetting>> save_settings(Session& session);

struct RestoredSettings {
  std::vector<SavedSetting> changed, left;  // Those in which the cluster agreed with the backup are in neither.
};
// Changes only what nobody has set on this cluster, and never its shape. It says what it did and what it left. If
// the keys are newer than the settings, it leaves the bounds on data.
RestoredSettings restore_settings(Session& session, const std::vector<SavedSetting>& saved, bool keys_are_newer);

}  // namespace ringkv::kvctl
