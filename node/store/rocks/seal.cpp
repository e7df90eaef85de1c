#include "node/store/rocks/seal.hpp"

#include "node/journal/disk_errors.hpp"
#include "node/journal/journal.hpp"
#include "ringkv/operation.hpp"

namespace ringkv {
namespace {

// A journal is this long only if the last checkpoint failed, and then the stop counts as a crash.
constexpr std::uint64_t kMaxSealedBytes = 16 * kMiB;

}  // namespace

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
  if (Status synced = status.ok() ? sync_directory(*env, db.GetName()) : status_of(status); !synced) return synced;
  // Flushed too: were the erase lost with the log, the next start would put an old journal back.
  rocksdb::WriteOptions unlogged;
  unlogged.disableWAL = true;
  status = db.Write(unlogged, &erases);
  return status_of(status.ok() ? db.Flush({}, meta) : status);
}

}  // namespace ringkv
