#include "client/kvctl/formats/backup.hpp"

#include "client/kvctl/commands/commands.hpp"
#include "client/kvctl/commands/transfer.hpp"

namespace ringkv::kvctl {
namespace {

Exit report_keys(Session& session, std::string_view verb, std::uint64_t keys) {
  if (!session.json()) say(fmt::format("{} {}", verb, count_of(keys, "key")));
  return session.report(Json::object({{"keys", keys}}), "");
}

Result<Exit> backup(Session& session) {
  const Result<std::unique_ptr<BackupWriter>> file = BackupWriter::create(session.args().text("FILE"));
  if (!file) return file.error();
  std::uint64_t keys = 0;
  const Result<Exit> walked = for_each_item(session, true, [&](Item& item) {
    ++keys;
    Row row{.key = std::move(item.key), .value = std::move(item.value), .revision = item.revision};
    row.deadline = item.deadline;
    return (*file)->add(row);
  });
  if (!walked) return walked.error();
  if (const Status finished = (*file)->finish(); !finished) return finished.error();
  return report_keys(session, "backed up", keys);
}

Result<Exit> restore(Session& session) {
  const std::string path = session.args().text("FILE");
  Result<BackupSource> source = BackupSource::open(path);
  if (!source) return source.error();
  Result<std::uint64_t> keys = pour(*source, "checking", [](const Row& /*row*/) { return Status::ok(); });
  if (!keys) return keys.error();
  if (!session.args().has("--overwrite")) {
    const Result<Exit> empty = for_each_item(session, false, [](const Item& /*item*/) -> Status {
      return invalid("the cluster is not empty; --overwrite replaces the keys that the backup has too");
    });
    if (!empty) return empty.error();
  }
  source = BackupSource::open(path);
  if (!source) return source.error();
  Loader loader(session.loop(), session.router());
  keys = load(session, *source, loader);
  if (!keys) return keys.error();
  return report_keys(session, "restored", *keys);
}

}  // namespace

std::vector<Command> backup_commands() {
  return {{.name = "backup",
           .summary = "Write every key to a compressed, checksummed file",
           .options = {{.name = "FILE", .help = "It appears only when it is complete", .required = true}},
           .examples = {"kvctl backup monday.ringkv"},
           .run = backup},
          {.name = "restore",
           .summary = "Check a backup, then load it into an empty cluster of any shape",
           .options = {{.name = "FILE", .help = "Made by kvctl backup", .required = true},
                       {"--overwrite", "", "Allow a cluster that has keys; those not in the backup stay"}},
           .examples = {"kvctl restore monday.ringkv"},
           .run = restore,
           .mutates = true}};
}

}  // namespace ringkv::kvctl
