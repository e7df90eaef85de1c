#include "node/store/rocks/inspection.hpp"

#include <charconv>
#include <filesystem>
#include <map>

#include "node/journal/disk_errors.hpp"
#include "node/journal/journal.hpp"
#include "node/journal/marker.hpp"
#include "node/store/records.hpp"
#include "node/store/rocks/log_end.hpp"
#include "node/store/rocks/logger.hpp"
#include "node/store/rocks/seal.hpp"

namespace ringkv {
namespace {

// Has the number of the manifest, and how much of it the journal's trimming has relied on.
constexpr std::string_view kFlushedMarker = "FLUSHED";

// 0 for the name of any other file.
std::uint64_t manifest_number(std::string_view name) {
  constexpr std::string_view kPrefix = "MANIFEST-";
  std::uint64_t number = 0;
  if (name.starts_with(kPrefix)) std::from_chars(name.begin() + kPrefix.size(), name.end(), number);
  return number;
}

Result<std::string> current_manifest(rocksdb::Env& env, const std::string& directory) {
  std::string current;
  const Status read = status_of(rocksdb::ReadFileToString(&env, directory + "/CURRENT", &current));
  if (!read) return read.error();
  return current.substr(0, current.find('\n'));
}

Result<LogEnd> examine_file(rocksdb::Env& env, const std::string& path) {
  std::string log;
  const rocksdb::Status read = rocksdb::ReadFileToString(&env, path, &log);
  if (!read.ok()) return refusal_to_open(read);
  return examine_log(log);
}

Status sync_file(rocksdb::Env& env, const std::string& path) {
  rocksdb::EnvOptions plain;
  plain.allow_fallocate = false;
  std::unique_ptr<rocksdb::WritableFile> file;
  const rocksdb::Status opened = env.ReopenWritableFile(path, &file, plain);
  return status_of(opened.ok() ? file->Sync() : opened);
}

Status drop_tail(const RocksOptions& given, rocksdb::Env& env, const std::string& name, const LogEnd& end) {
  if (end.kind == LogEnd::Kind::kWhole) return Status::ok();
  const std::string path = given.directory + "/" + name;
  if (given.warn) given.warn(dropped_tail(path, end.whole_bytes, end.bytes - end.whole_bytes));
  std::error_code error;
  std::filesystem::resize_file(path, end.whole_bytes, error);
  return error ? status_of(failure_of(path, error.value())) : sync_file(env, path);
}

// It comes first, since RocksDB can read nothing while the manifest is torn.
Status recover_manifest(const RocksOptions& given, rocksdb::Env& env) {
  const Result<std::string> name = current_manifest(env, given.directory);
  if (!name) return invalid(name.error().message);
  const std::string path = given.directory + "/" + *name;
  if (manifest_number(*name) == 0 || env.FileExists(path).IsNotFound()) {
    return proven_damage("its file CURRENT names a manifest that is missing, " + printable(*name));
  }
  const Result<LogEnd> end = examine_file(env, path);
  if (!end) return end.error();
  const Result<Marker> flushed = read_marker(env, given.directory, kFlushedMarker, 2);
  if (!flushed) return invalid(flushed.error().message);
  if (end->kind == LogEnd::Kind::kDamaged || Marker{manifest_number(*name), end->whole_bytes} < *flushed) {
    return proven_damage(printable(*name) + " is corrupt");
  }
  return drop_tail(given, env, *name, *end);
}

using LogEnds = std::map<std::string, LogEnd>;

Result<LogEnds> examine_write_ahead_logs(rocksdb::Env& env, const std::string& directory) {
  LogEnds ends;
  const std::vector<std::string> names = files_ending(env, directory, ".log");
  for (const std::string& name : names) {
    const Result<LogEnd> end = examine_file(env, directory + "/" + name);
    if (!end) return end.error();
    if (end->kind == LogEnd::Kind::kDamaged || (end->kind == LogEnd::Kind::kTorn && name != names.back())) {
      return proven_damage(name + " is corrupt");
    }
    ends[name] = *end;
  }
  return ends;
}

Status check_contents(const RocksOptions& given, rocksdb::DB& db,
                      const std::vector<rocksdb::ColumnFamilyHandle*>& families) {
  const auto family = [&families](std::string_view name) {
    const auto found = std::ranges::find(families, name, &rocksdb::ColumnFamilyHandle::GetName);
    return found == families.end() ? nullptr : *found;
  };
  std::string format, unused;
  rocksdb::Status formatted = rocksdb::Status::NotFound(), sealed = formatted;
  if (family("meta") != nullptr) {
    formatted = db.Get({}, family("meta"), "format", &format);
    sealed = db.Get({}, family("meta"), kSealed, &unused);
  }
  for (const rocksdb::Status& read : {formatted, sealed}) {
    if (!read.ok() && !read.IsNotFound()) return refusal_to_open(read);
  }
  if (Status known = formatted.ok() && given.check_format ? given.check_format(format) : Status::ok(); !known)
    return known;
  if (sealed.ok()) return Status::ok();
  if (db.GetEnv()->FileExists(given.directory + kSealFile).ok()) {
    return proven_damage("it is corrupt, and lacks what was stored when the node stopped");
  }
  if (!files_ending(*db.GetEnv(), given.directory, kJournalSuffix).empty()) {
    const bool has_log = !files_ending(*db.GetEnv(), given.directory, ".log").empty();
    return has_log ? Status::ok() : proven_damage("its .log file is missing");
  }
  if (family("state") == nullptr) return Status::ok();
  // Marks are written only once there is a journal.
  const std::unique_ptr<rocksdb::Iterator> cursor(db.NewIterator({}, family("state")));
  cursor->Seek(std::string(1, static_cast<char>(Table::kMarks)));
  const bool has_marks = cursor->Valid() && cursor->key()[0] == static_cast<char>(Table::kMarks);
  return has_marks ? proven_damage("its journal is missing") : Status::ok();
}

// What a compaction had written when it was cut short. RocksDB deletes it only after writes that may need its room.
void discard_unfinished_tables(rocksdb::DB& db) {
  // After a kill, the record that made a table obsolete may still be only in the kernel's cache.
  const Result<std::string> manifest = current_manifest(*db.GetEnv(), db.GetName());
  if (!manifest || !sync_file(*db.GetEnv(), db.GetName() + "/" + *manifest)) return;
  if (!sync_directory(*db.GetEnv(), db.GetName())) return;  // So may the switch to that manifest.

  std::vector<rocksdb::LiveFileMetaData> live;
  db.GetLiveFilesMetaData(&live);
  std::ranges::sort(live, {}, &rocksdb::LiveFileMetaData::relative_filename);
  for (const std::string& name : files_ending(*db.GetEnv(), db.GetName(), ".sst")) {
    if (!std::ranges::binary_search(live, name, {}, &rocksdb::LiveFileMetaData::relative_filename))
      db.GetEnv()->DeleteFile(db.GetName() + "/" + name).PermitUncheckedError();
  }
}

Status inspect_database(const RocksOptions& given, const rocksdb::Options& rocks) {
  if (Status recovered = recover_manifest(given, *rocks.env); !recovered) return recovered;
  const Result<LogEnds> logs = examine_write_ahead_logs(*rocks.env, given.directory);
  rocksdb::Options lenient = rocks;
  lenient.info_log = make_logger(nullptr);  // The refusal, or the opening that follows, says the same.
  // A newer format may have other logs too, so its number is read even past what looks like damage.
  const auto is_torn = [](const auto& log) { return log.second.kind == LogEnd::Kind::kTorn; };
  if (!logs || std::ranges::any_of(*logs, is_torn)) {
    lenient.wal_recovery_mode = rocksdb::WALRecoveryMode::kPointInTimeRecovery;
  }
  std::vector<std::string> names;
  rocksdb::Status status = rocksdb::DB::ListColumnFamilies(lenient, given.directory, &names);
  std::vector<rocksdb::ColumnFamilyDescriptor> wanted;
  for (const std::string& name : names) wanted.emplace_back(name, lenient);
  std::vector<rocksdb::ColumnFamilyHandle*> families;
  rocksdb::DB* opened = nullptr;
  if (status.ok()) status = rocksdb::DB::OpenForReadOnly(lenient, given.directory, wanted, &families, &opened);
  if (!status.ok()) return refusal_to_open(status);
  const std::unique_ptr<rocksdb::DB> db(opened);
  Status checked = check_contents(given, *db, families);
  if (checked && logs) discard_unfinished_tables(*db);
  for (rocksdb::ColumnFamilyHandle* handle : families) db->DestroyColumnFamilyHandle(handle).PermitUncheckedError();
  if (!checked) return checked;
  if (!logs) return logs.error();
  for (const auto& [name, end] : *logs) {
    if (Status dropped = drop_tail(given, *rocks.env, name, end); !dropped) return dropped;
  }
  return Status::ok();
}

}  // namespace

// RocksDB has no codes that tell these apart. Only the advice rests on its words: the refusal is the same.
Error refusal_to_open(const rocksdb::Status& status) {
  const std::string reason = printable(status.ToString());
  const auto says = [&reason](std::string_view words) { return reason.find(words) != std::string::npos; };
  if (says("While lock file")) return {Cause::kInvalid, "it is locked, in use by another kvnode"};
  // RocksDB also calls corrupt what a newer RocksDB wrote, and a file that it could not open or read.
  if (says("format version") || says("format_version") || says("unknown tag")) {
    return {Cause::kInvalid, "a newer version may have written it: " + reason};
  }
  const bool unread = (says("IO error") || says("While ")) && !says("No such file");
  return status.IsCorruption() && !unread ? proven_damage(reason) : Error{Cause::kInvalid, reason};
}

Status inspect_directory(const RocksOptions& given, const rocksdb::Options& rocks) {
  rocksdb::Env& env = *rocks.env;
  if (env.FileExists(given.directory + "/CURRENT").IsNotFound()) {
    // RocksDB would begin a new database, and delete the tables of the old.
    const bool used = !files_ending(env, given.directory, ".sst").empty();
    return used ? proven_damage("its file CURRENT is missing") : Status::ok();
  }
  // The files of a running node change as they are read.
  rocksdb::FileLock* lock = nullptr;
  if (env.FileExists(given.directory + "/LOCK").ok()) {
    if (const rocksdb::Status locked = env.LockFile(given.directory + "/LOCK", &lock); !locked.ok())
      return refusal_to_open(locked);
  }
  Status inspected = inspect_database(given, rocks);
  if (lock != nullptr) env.UnlockFile(lock).PermitUncheckedError();
  return inspected;
}

void mark_flushed(rocksdb::DB& db) {
  std::vector<std::string> paths;
  std::uint64_t bytes = 0;
  if (!db.GetLiveFiles(paths, &bytes, false).ok()) return;
  for (const std::string& path : paths) {
    const std::uint64_t manifest = manifest_number(path.substr(path.rfind('/') + 1));
    if (manifest != 0) std::ignore = write_marker(*db.GetEnv(), db.GetName(), kFlushedMarker, {manifest, bytes});
  }
}

}  // namespace ringkv
