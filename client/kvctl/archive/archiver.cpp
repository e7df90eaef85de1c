#include "client/kvctl/archive/archiver.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <filesystem>

#include "client/admin/admin.hpp"
#include "client/kvctl/export/backing_up.hpp"
#include "client/kvctl/follow/history.hpp"
#include "client/kvctl/follow/patience.hpp"
#include "client/kvctl/formats/pattern.hpp"
#include "client/kvctl/formats/times.hpp"
#include "client/kvctl/formats/whole_file.hpp"
#include "common/wire/changes.hpp"

namespace ringkv::kvctl {
namespace {

// Any more would fill the disk with backups, and keep no moment between them.
constexpr int kMaxBarrenBackups = 2;
constexpr Duration kArchiveBehind = 5s, kSayLagEvery = 10s;

// What a writer that was killed leaves of a WholeFile.
bool is_leftover(const std::string& name) {
  static const Pattern leftover("^(archive|backup-[0-9]+)[.]partial-.{6}$");
  return leftover.found_in(name);
}

// Each that is new is for its owner alone, and its name is synced.
Status make_directories(const std::filesystem::path& path) {
  std::filesystem::path so_far;
  for (const std::filesystem::path& part : path) {
    so_far /= part;
    if (mkdir(so_far.c_str(), 0700) == 0) {
      if (Status synced = sync_directory(so_far / ".."); !synced) return synced;
    } else if (errno != EEXIST) {
      return system_error("cannot create the directory " + so_far.string());
    }
  }
  return Status::ok();
}

// Asked first, so that a cluster with none leaves no directory behind.
Result<ClusterId> find_cluster_with_history(Session& session) {
  const Result<admin::ClusterStatus> cluster = session.run_until_interrupt(admin::status(session.router()));
  if (!cluster) return cluster.error();
  if (!cluster->ring->is_past_gate()) return invalid("there is no history until every node is upgraded");
  if (keeps_history(cluster->tunables[cluster_setting("history")])) return cluster->ring->spec().cluster;
  return invalid("no history is kept; turn it on with 'kvctl cluster set history 1h'");
}

}  // namespace

Archiver::~Archiver() {
  if (lock_ >= 0) close(lock_);
}

Result<Archiver::Counts> Archiver::run() {
  const Result<ClusterId> cluster = find_cluster_with_history(session_);
  Status status = cluster ? lock_directory() : cluster.error();
  if (status) status = open_index(static_cast<std::uint64_t>(*cluster));
  Result<std::optional<ChangeMark>> resumed = status ? find_end() : status.error();
  if (!resumed) return resumed.error();
  for (std::optional<ChangeMark> end = *resumed;; end.reset()) {
    const Result<ChangeMark> from = end ? *end : begin_generation();
    status = from ? append_from(*from) : from.error();
    if (status) return counts_;
    if (status.error().cause != Cause::kHistoryGone || barren_backups_ == kMaxBarrenBackups) break;
    say(status.error().message + "; taking a new backup, and keeping the older moments");
  }
  Error error = status.error();
  if (error.cause == Cause::kHistoryGone) error.message += "; set history well above the time that a backup takes";
  if (!index_.generations.empty())
    error.message += "; the archive ends at " + spell_moment(time_of_cut(index_.generations.back().last_cut));
  return error;
}

Status Archiver::lock_directory() {
  const std::string& directory = index_.directory;
  if (Status made = make_directories(directory); !made) return made;
  lock_ = open(directory.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (lock_ < 0) return system_error("cannot keep an archive in " + directory);
  if (flock(lock_, LOCK_EX | LOCK_NB) == 0) return Status::ok();
  if (errno == EWOULDBLOCK) return invalid("another kvctl backup --follow is writing to {}", directory);
  return system_error("cannot lock " + directory);
}

Status Archiver::open_index(std::uint64_t cluster) {
  namespace fs = std::filesystem;
  std::vector<fs::path> leftovers;
  bool has_index = false, has_others = false;
  std::error_code error;
  for (fs::directory_iterator each(index_.directory, error); each != fs::directory_iterator(); each.increment(error)) {
    const std::string name = each->path().filename();
    if (is_leftover(name)) leftovers.push_back(each->path());
    has_index |= name == ArchiveIndex::kName;
    has_others |= !is_leftover(name) && name != "lost+found" && !name.starts_with('.');
  }
  if (error) return invalid("cannot read {}: {}", index_.directory, error.message());
  if (has_others && !has_index)
    return invalid("{} has files, and is no archive; give a new or an empty directory", index_.directory);

  index_.cluster = cluster;
  const Result<ArchiveIndex> found = has_index ? ArchiveIndex::read(index_.directory) : index_;
  if (!found) return found.error();
  if (found->cluster != cluster) {
    return invalid("{} is the archive of another cluster, {:016x}; give this one a directory of its own",
                   index_.directory, found->cluster);
  }
  index_ = *found;
  for (const fs::path& leftover : leftovers) fs::remove(leftover, error);
  return has_index ? Status::ok() : index_.write();
}

Result<std::optional<ChangeMark>> Archiver::find_end() {
  if (index_.generations.empty()) return std::optional<ChangeMark>();
  const Generation& newest = index_.generations.back();
  const auto give_up = [](const Error& why) -> Result<std::optional<ChangeMark>> {
    if (!check_interrupt()) return why;
    say(why.message + "; taking a new backup");
    return std::optional<ChangeMark>();
  };
  const Status has_backup = index_.check_backup_is_own(newest);
  Result<Input> input = has_backup ? Input::open(index_.changes_path(newest)) : has_backup.error();
  if (!input) return give_up(input.error());
  ChangeFileReader reader(*input, newest.start());
  Status whole = Status::ok();
  while (whole && reader.last_cut().bytes < newest.change_bytes) {
    if (progress_.due()) progress_.show("checking the archive", input->fraction_read());
    whole = reader.next_cut();
  }
  if (!whole && !reader.is_truncated()) return give_up(whole.error());
  if (!whole) say(whole.error().message);
  say("going on from " + spell_moment(time_of_cut(reader.last_cut().cut)));
  return std::optional(reader.last_cut());
}

Result<ChangeMark> Archiver::begin_generation() {
  Generation next{index_.generations.empty() ? 1 : index_.generations.back().number + 1};
  BackupRun run{Pinning::kStored};
  for (Patience patience(session_);;) {
    const Status taken = back_up_to_file(session_, index_.backup_path(next), run);
    if (taken) break;
    if (!patience.waits_out(taken.error())) return taken.error();
  }
  const Result<std::uint64_t> checksum = index_.backup_checksum(next);
  if (!checksum) return checksum.error();
  next.first_cut = next.last_cut = run.cut;
  next.backup_checksum = *checksum;
  if (const auto made = ChangeFileWriter::open(index_.changes_path(next), next.start()); !made) return made.error();
  index_.generations.push_back(next);
  if (const Status listed = index_.write(); !listed) return listed.error();
  ++counts_.backups;
  ++barren_backups_;
  is_level_ = true;
  say(fmt::format("in sync, with a backup of {} as of {}", count_of(run.keys, "key"),
                  spell_moment(time_of_cut(run.cut))));
  return next.start();
}

Status Archiver::append_from(ChangeMark end) {
  // First, since the index must never name more than the file has.
  if (Status noted = note_end(end); !noted) return noted;
  Result<ChangeFileWriter> file = ChangeFileWriter::open(index_.changes_path(index_.generations.back()), end);
  if (!file) return file.error();
  ChangeStream stream(session_.router(), {HistoryCursor{ClusterId{index_.cluster}, end.cut}.spell()});
  return follow_history(session_, stream, [&](const ChangePage& page) -> Status {
    for (const ChangeCommand& change : page.changes) {
      if (Status added = file->add(change.database, change.words); !added) return added;
    }
    counts_.changes += page.changes.size();
    if (stream.position().cut > end.cut) {
      const Result<ChangeMark> synced = file->end_cut(stream.position().cut);
      if (Status noted = synced ? note_end(*synced) : synced.error(); !noted) return noted;
      end = *synced;
      barren_backups_ = 0;
    }
    show_lag(!page.cursor.empty() && stream.is_level());
    return Status::ok();
  });
}

Status Archiver::note_end(ChangeMark end) {
  index_.generations.back().last_cut = end.cut;
  index_.generations.back().change_bytes = end.bytes;
  counts_.reached = time_of_cut(end.cut);
  return index_.write();
}

void Archiver::show_lag(bool is_at_new_cut) {
  const Duration lag = session_.router().time() - counts_.reached;
  const std::string text = "behind by " + format_duration(lag - lag % 100ms);
  if (lag <= kArchiveBehind) {
    if (is_at_new_cut && !std::exchange(is_level_, true)) say("in sync, as of " + spell_moment(counts_.reached));
  } else if (session_.loop().now() > spoke_at_ + kSayLagEvery) {
    is_level_ = false;
    spoke_at_ = session_.loop().now();
    say(text);
  }
  progress_.show(fmt::format("archived {}, {}", count_of(counts_.changes, "change"), text), std::nullopt);
}

}  // namespace ringkv::kvctl
