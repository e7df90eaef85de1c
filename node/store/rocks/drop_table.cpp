#include "node/store/rocks/drop_table.hpp"

#include <rocksdb/utilities/ldb_cmd.h>

#include "node/journal/disk_errors.hpp"

namespace ringkv {

// An open database has no call for this. A compaction has to read the table, DeleteFilesInRanges() leaves level 0 alone
// and takes the table's neighbours, and RepairDB() forgets which tables are newer. But RocksDB's library has the
// commands of its `ldb` tool. This one writes a new manifest and then switches to it, so a crash leaves either.
Status drop_table(rocksdb::Env& env, const std::string& directory, const std::string& file) {
  rocksdb::Options options;
  options.env = &env;
  options.paranoid_checks = false;  // Or it would insist on opening the damaged tables.
  const std::unique_ptr<rocksdb::LDBCommand> command(
      rocksdb::LDBCommand::SelectCommand({.cmd = "unsafe_remove_sst_file",
                                          .cmd_params = {file.substr(0, file.find('.'))},
                                          .option_map = {{"db", directory}, {"try_load_options", "false"}}}));
  if (!command) return Error{Cause::kUnfit, "this RocksDB has no command for that"};
  command->SetDBOptions(options);

  rocksdb::FileLock* lock = nullptr;  // The command does not take it.
  if (Status locked = status_of(env.LockFile(directory + "/LOCK", &lock)); !locked) return locked;
  command->Run();
  env.UnlockFile(lock).PermitUncheckedError();
  rocksdb::LDBCommandExecuteResult outcome = command->GetExecuteState();
  return outcome.IsSucceed() ? Status::ok() : Error{Cause::kUnfit, printable(outcome.ToString())};
}

}  // namespace ringkv
