#include "node/store/rocks_opening.hpp"

#include "node/store/records.hpp"
#include "node/store/rocks_journal.hpp"
#include "node/store/rocks_logs.hpp"
#include "node/store/rocks_status.hpp"

namespace ringkv {
namespace {

// The file says that the keys must be there. Each key is the prefix and the name of a file of the journal.
constexpr const char* kSealFile = "/STOPPED";
constexpr std::string_view kSealed = "sealed/";
// A journal is this long only if the last checkpoint failed, and then the stop counts as a crash.
constexpr std::uint64_t kMaxSealedBytes = 16 * kMiB;

class NoLogger final : public rocksdb::Logger {
  using Logger::Logv;
  void Logv(const char* /*format*/, va_list /*arguments*/) override {}
};

// In ascending order of their numbers.
std::vector<std::string> files_ending(rocksdb::Env& env, const std::string& directory, std::string_view suffix) {
  std::vector<std::string> names;
  env.GetChildren(directory, &names).PermitUncheckedError();
  std::erase_if(names,
                [suffix](const std::string& name) { return !name.ends_with(suffix) || std::isdigit(name[0]) == 0; });
  std::ranges::sort(names, {}, [](const std::string& name) { return std::pair(name.size(), name); });
  return names;
}

Status choose_recovery(const std::string& directory, rocksdb::Options& rocks) {
  const std::vector<std::string> names = files_ending(*rocks.env, directory, ".log");
  for (const std::string& name : names) {
    std::string log;
    const rocksdb::Status read = rocksdb::ReadFileToString(rocks.env, directory + "/" + name, &log);
    if (!read.ok()) return refusal_to_open(read);
    const LogEnd end = examine_log(log);
    if (end == LogEnd::kWhole) continue;
    if (end == LogEnd::kDamaged || name != names.back()) return proven_damage(name + " is corrupt");
    rocks.wal_recovery_mode = rocksdb::WALRecoveryMode::kPointInTimeRecovery;
  }
  return Status::ok();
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
  if (family("state") == nullptr || !files_ending(*db.GetEnv(), given.directory, kJournalSuffix).empty())
    return Status::ok();
  // Marks are written only once there is a journal.
  const std::unique_ptr<rocksdb::Iterator> cursor(db.NewIterator({}, family("state")));
  cursor->Seek(std::string(1, static_cast<char>(Table::kMarks)));
  const bool has_marks = cursor->Valid() && cursor->key()[0] == static_cast<char>(Table::kMarks);
  return has_marks ? proven_damage("its journal is missing") : Status::ok();
}

// What a compaction had written when it was cut short. RocksDB deletes it only after writes that may need its room.
void discard_unfinished_tables(rocksdb::DB& db) {
  // After a kill, the record that made a table obsolete may still be only in the kernel's cache.
  std::string manifest;
  std::unique_ptr<rocksdb::WritableFile> file;
  if (!rocksdb::ReadFileToString(db.GetEnv(), db.GetName() + "/CURRENT", &manifest).ok()) return;
  manifest = db.GetName() + "/" + manifest.substr(0, manifest.find('\n'));
  rocksdb::EnvOptions plain;
  plain.allow_fallocate = false;
  if (!db.GetEnv()->ReopenWritableFile(manifest, &file, plain).ok() || !file->Sync().ok()) return;

  std::vector<rocksdb::LiveFileMetaData> live;
  db.GetLiveFilesMetaData(&live);
  std::ranges::sort(live, {}, &rocksdb::LiveFileMetaData::relative_filename);
  for (const std::string& name : files_ending(*db.GetEnv(), db.GetName(), ".sst")) {
    if (!std::ranges::binary_search(live, name, {}, &rocksdb::LiveFileMetaData::relative_filename))
      db.GetEnv()->DeleteFile(db.GetName() + "/" + name).PermitUncheckedError();
  }
}

Status inspect_database(const RocksOptions& given, rocksdb::Options& rocks) {
  const Status recoverable = choose_recovery(given.directory, rocks);
  rocksdb::Options lenient = rocks;
  // A newer format may have other logs too, so its number is read even past what looks like damage.
  if (!recoverable) lenient.wal_recovery_mode = rocksdb::WALRecoveryMode::kPointInTimeRecovery;
  std::vector<std::string> names;
  rocksdb::Status status = rocksdb::DB::ListColumnFamilies(lenient, given.directory, &names);
  std::vector<rocksdb::ColumnFamilyDescriptor> wanted;
  for (const std::string& name : names) wanted.emplace_back(name, lenient);
  std::vector<rocksdb::ColumnFamilyHandle*> families;
  rocksdb::DB* opened = nullptr;
  if (status.ok()) status = rocksdb::DB::OpenForReadOnly(lenient, given.directory, wanted, &families, &opened);
  if (!status.ok()) return refusal_to_open(status);
  const std::unique_ptr<rocksdb::DB> db(opened);
  const Status checked = check_contents(given, *db, families);
  if (checked && recoverable) discard_unfinished_tables(*db);
  for (rocksdb::ColumnFamilyHandle* handle : families) db->DestroyColumnFamilyHandle(handle).PermitUncheckedError();
  return checked ? recoverable : checked;
}

Status sync_entries(rocksdb::DB& db) {
  std::unique_ptr<rocksdb::Directory> directory;
  const rocksdb::Status opened = db.GetEnv()->NewDirectory(db.GetName(), &directory);
  return status_of(opened.ok() ? directory->Fsync() : opened);
}

}  // namespace

std::shared_ptr<rocksdb::Logger> no_logger() { return std::make_shared<NoLogger>(); }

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

Status inspect_directory(const RocksOptions& given, rocksdb::Options& rocks) {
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

Status seal_directory(rocksdb::DB& db, rocksdb::ColumnFamilyHandle* meta,
                      const std::function<rocksdb::Status()>& flush) {
  rocksdb::WriteBatch batch;
  rocksdb::Status status = batch.Put(meta, kSealed, "");
  for (const std::string& name : files_ending(*db.GetEnv(), db.GetName(), kJournalSuffix)) {
    std::string file;
    if (status.ok()) status = rocksdb::ReadFileToString(db.GetEnv(), db.GetName() + "/" + name, &file);
    if (batch.GetDataSize() + file.size() > kMaxSealedBytes) return Error{Cause::kUnfit, "its journal is too long"};
    if (status.ok()) status = batch.Put(meta, std::string(kSealed) + name, file);
  }
  rocksdb::WriteOptions unlogged;
  unlogged.disableWAL = true;
  if (status.ok()) status = db.Write(unlogged, &batch);
  if (status.ok()) status = flush();
  return status_of(status.ok() ? rocksdb::WriteStringToFile(db.GetEnv(), "", db.GetName() + kSealFile) : status);
}

Status unseal_directory(rocksdb::DB& db, rocksdb::ColumnFamilyHandle* meta) {
  rocksdb::Env* env = db.GetEnv();
  rocksdb::WriteBatch erases;
  rocksdb::Status status;
  const std::unique_ptr<rocksdb::Iterator> cursor(db.NewIterator({}, meta));
  for (cursor->Seek(kSealed); status.ok() && cursor->Valid() && cursor->key().starts_with(kSealed); cursor->Next()) {
    status = erases.Delete(meta, cursor->key());
    if (cursor->key() == kSealed) continue;
    const std::string path = db.GetName() + "/" + cursor->key().ToString().substr(kSealed.size());
    std::string file;
    if (rocksdb::ReadFileToString(env, path, &file).ok() && file == cursor->value()) continue;
    if (status.ok()) status = rocksdb::WriteStringToFile(env, cursor->value(), path, true);
  }
  if (status.ok()) status = cursor->status();
  if (!status.ok() || erases.Count() == 0) return status_of(status);

  if (env->FileExists(db.GetName() + kSealFile).ok()) status = env->DeleteFile(db.GetName() + kSealFile);
  if (Status synced = status.ok() ? sync_entries(db) : status_of(status); !synced) return synced;
  // Flushed too: were the erase lost with the log, the next start would put an old journal back.
  rocksdb::WriteOptions unlogged;
  unlogged.disableWAL = true;
  status = db.Write(unlogged, &erases);
  return status_of(status.ok() ? db.Flush({}, meta) : status);
}

}  // namespace ringkv
