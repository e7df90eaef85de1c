#pragma once

#include "client/kvctl/cli/progress.hpp"
#include "client/kvctl/formats/archive_index.hpp"
#include "client/kvctl/session.hpp"
#include "client/library/change_stream.hpp"

namespace ringkv::kvctl {

// Keeps an archive of the cluster in a directory.
//
//   lock the directory, and find the last whole cut of its newest generation
//   until asked to stop:
//     if there is none, or the history has a gap after it: take a backup, which begins a generation
//     append the changes up to the next cut, sync them, and then name that cut in the index
class Archiver {
 public:
  struct Counts {
    std::uint64_t backups = 0, changes = 0;
    WallTime reached;
  };

  Archiver(Session& session, std::string directory) : session_(session), index_{std::move(directory)} {}
  Archiver(const Archiver&) = delete;
  Archiver& operator=(const Archiver&) = delete;
  ~Archiver();

  // Until is_asked_to_stop(). Once it has reached the cluster it outlasts any outage.
  Result<Counts> run();

 private:
  Status lock_directory();
  Status open_index(std::uint64_t cluster);
  // Nothing if a new generation is needed.
  Result<std::optional<ChangeMark>> find_end();
  Result<ChangeMark> begin_generation();
  Status append_from(ChangeMark end);
  Status note_end(ChangeMark end);
  void show_lag(bool is_at_new_cut);

  Session& session_;
  ArchiveIndex index_;
  int lock_ = -1;
  Counts counts_;
  int barren_backups_ = 0;  // In a row, after each of which came a gap and no cut.
  bool is_level_ = false;
  Instant spoke_at_;
  Progress progress_;
};

}  // namespace ringkv::kvctl
