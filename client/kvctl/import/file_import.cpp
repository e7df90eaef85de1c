#include "client/kvctl/import/file_import.hpp"

#include "client/kvctl/cli/progress.hpp"
#include "client/kvctl/commands/transfer.hpp"
#include "client/kvctl/export/cluster_source.hpp"
#include "client/kvctl/import/expiry_pause.hpp"
#include "client/kvctl/import/replayer.hpp"
#include "common/commands/table.hpp"

namespace ringkv::kvctl {
namespace {

Status pour_commands(RedisFiles& files, std::string_view activity, const RedisFiles::TakeCommand& take) {
  Progress progress;
  std::uint64_t count = 0;
  return files.read_commands([&](Replay replay) {
    if (progress.due())
      progress.show(fmt::format("{} {}", activity, count_of(count, "command")), files.fraction_read());
    ++count;
    return take(std::move(replay));
  });
}

// The commands were run on a Redis that had only the snapshot's keys, so they must find none of the cluster's own.
Status erase_named_keys(Session& session, RedisFiles& files) {
  Loader loader(session.loop(), session.router());
  const Status fed = pour_commands(files, "making room for", [&](const Replay& replay) {
    const CommandWords& words = replay.words;
    const data::Command& command = **data::look_up(words);
    Status status = Status::ok();
    for (const std::size_t index : command.key_indexes(words)) {
      if (status) status = loader.erase(replay.database, words[index]);
    }
    // These two also write a key of another database.
    for (std::size_t i = 2; status && (command.name == "move" || command.name == "copy") && i < words.size(); ++i) {
      const bool moves = command.name == "move";
      Database other = 0;
      if ((moves || (i > 3 && data::spells(words[i - 1], "db"))) && parse_number(words[i], other) &&
          other < kDatabases) {
        status = loader.erase(other, words[moves ? 1 : 2]);
      }
    }
    return status;
  });
  const Result<RowCount> erased = finish_loading(loader, fed, "key", "were deleted to make room");
  return erased ? Status::ok() : erased.error();
}

class FileImport {
 public:
  FileImport(Session& session, RedisFiles& files, const DatabaseMap& databases)
      : session_(session),
        files_(files),
        databases_(databases),
        pause_(session, ExpiryPause::Holder::kFile, databases) {}

  Status check() {
    const Result<RowCount> rows = check_rows(session_, files_);
    if (!rows) return rows.error();
    counts.rows = *rows;
    Status checked = pour_commands(files_, "checking", [this](const Replay& replay) {
      ++counts.commands;
      flushes_ |= lower_case(replay.words[0]).starts_with("flush");
      return Status::ok();
    });
    if (!checked || counts.commands == 0 || files_.oversized() == 0) return checked;
    return invalid("the commands may need a key that is over the size limits; have Redis save a snapshot instead");
  }

  // Writes nothing.
  Status look_at_cluster() {
    if (counts.commands == 0) return Status::ok();
    const Result<std::uint64_t> keys = count_keys(session_, databases_);
    if (!keys) return keys.error();
    keeps_keys_ = *keys > 0 && !session_.args().has("--replace");
    if (!keeps_keys_ || !flushes_) return Status::ok();
    return invalid("the file has a flush, which would delete the keys that the cluster has now; --replace allows that");
  }

  Status write() {
    Status status = counts.commands > 0 ? pause_.begin() : Status::ok();
    if (status && session_.args().has("--replace")) status = flush_covered(session_, databases_);
    if (status && keeps_keys_) status = erase_named_keys(session_, files_);
    if (status) status = load_snapshot();
    if (status) status = replay();
    const Status resumed = pause_.end();
    return status ? resumed : status;
  }

  FilesImported counts;

 private:
  Status load_snapshot() {
    Loader loader(session_.loop(), session_.router());
    const Result<RowCount> rows = load(session_, files_, loader, "row", [this] { return pause_.insist(); });
    if (!rows) return rows.error();
    counts.rows = *rows;
    return Status::ok();
  }

  Status replay() {
    Replayer replayer;
    const auto run = [&] {
      const Status paused = pause_.insist();
      return paused ? replayer.run(commit_to(session_)) : paused;
    };
    Status status = pour_commands(files_, "replaying", [&](Replay command) {
      command.is_inside = false;  // Nobody reads a file's transactions as they go in.
      replayer.add(std::move(command));
      return replayer.is_full() ? run() : Status::ok();
    });
    if (status) status = run();
    if (status) return status;
    const Cause cause = status.error().cause == Cause::kInvalid ? Cause::kInvalid : Cause::kUnknown;
    return Error{cause, status.error().message + "; only part of the file went in"};
  }

  Session& session_;
  RedisFiles& files_;
  DatabaseMap databases_;
  ExpiryPause pause_;
  bool flushes_ = false, keeps_keys_ = false;
};

}  // namespace

Result<FilesImported> import_files(Session& session, RedisFiles& files, const DatabaseMap& databases) {
  FileImport job(session, files, databases);
  const bool dry = session.args().has("--dry-run");
  Status ready = job.check();
  if (ready && !dry) ready = job.look_at_cluster();
  if (!ready) return nothing_went_in(ready.error(), "row");
  if (const Status written = dry ? Status::ok() : job.write(); !written) return written.error();
  return job.counts;
}

}  // namespace ringkv::kvctl
