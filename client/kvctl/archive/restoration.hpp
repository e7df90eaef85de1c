#pragma once

#include <functional>
#include "client/kvctl/formats/archive_index.hpp"
#include "client/kvctl/formats/backup.hpp"
#include "client/kvctl/formats/command_log.hpp"
#include "client/kvctl/import/expiry_pause.hpp"

namespace ringkv::kvctl {

// Brings back one cut of an archive, in bounded memory: it loads the backup before it, and replays the changes while
// nothing expires. It runs no flush, and leaves out what one erased, so keys that the archive does not name can stay.
class Restoration {
 public:
  // The index must outlive it.
  Restoration(Session& session, const ArchiveIndex& index) : session_(session), index_(index) {}

  // Chooses the last cut at or before that time, or else the last of all, and reads all that it needs. It needs no
  // cluster. The rest is for afterwards.
  Status check(std::optional<WallTime> until);
  // `make_room` is called once nothing but a failure of the cluster can stop it, and says whether the cluster has keys.
  // Then those that the changes name are deleted first, so that nothing is applied twice.
  Status write(const std::function<Result<bool>()>& make_room);

  [[nodiscard]] WallTime time() const;
  [[nodiscard]] std::uint64_t keys() const { return keys_; }  // Of the backup.
  [[nodiscard]] std::uint64_t changes() const { return changes_; }
  [[nodiscard]] const std::vector<SavedSetting>& settings() const { return settings_; }

 private:
  Status choose_generation(std::optional<WallTime> until);
  Status choose_cut(std::optional<WallTime> until);
  Status check_changes();
  Status check_backup();
  Status erase_changed_keys();
  Status load_backup();
  Status replay_changes();

  Status read_changes(std::string_view activity, const ChangeFileReader::TakeChange& take);
  // Without the flushes, and what they erased.
  Status read_lasting_changes(std::string_view activity, const ChangeFileReader::TakeChange& take);

  Session& session_;
  const ArchiveIndex& index_;
  ExpiryPause pause_{session_, ExpiryPause::Holder::kFile};
  Generation generation_;
  ChangeMark end_;
  std::array<std::uint64_t, kDatabases> last_flush_{};  // Of each, counting changes from 1. 0 if it has none.
  std::uint64_t keys_ = 0, changes_ = 0;
  std::vector<SavedSetting> settings_;
};

}  // namespace ringkv::kvctl
