#include "client/kvctl/formats/backup.hpp"

#include "client/kvctl/cli/interrupt.hpp"
#include "client/kvctl/commands/cluster_settings.hpp"
#include "client/kvctl/commands/commands.hpp"
#include "client/kvctl/commands/transfer.hpp"
#include "client/kvctl/formats/whole_file.hpp"

namespace ringkv::kvctl {
namespace {

Status write_backup(Session& session, BackupWriter::Sink sink, std::uint64_t& keys) {
  const Result<std::vector<SavedSetting>> settings = save_settings(session);
  if (!settings) return settings.error();
  BackupWriter writer(std::move(sink));
  if (Status begun = writer.begin(*settings); !begun) return begun;
  const Result<Exit> walked = for_each_item(session, {.values = true}, [&](Item& item) {
    ++keys;
    return writer.add({std::move(item.key), std::move(item.value), std::nullopt, item.deadline, item.revision});
  });
  return walked ? writer.finish() : walked.error();
}

Status back_up_to_output(Session& session, std::uint64_t& keys) {
  Output& out = session.out();
  const auto sink = [&](std::string_view bytes) {
    out.write(bytes);
    return out.flush();
  };
  return write_backup(session, sink, keys);
}

Status back_up_to_file(Session& session, const std::string& path, std::uint64_t& keys) {
  const Result<std::unique_ptr<WholeFile>> file = WholeFile::create(path);
  if (!file) return file.error();
  const Status written = write_backup(session, [&](std::string_view bytes) { return (*file)->write(bytes); }, keys);
  return written ? (*file)->commit() : written;
}

Result<Exit> backup(Session& session) {
  const std::string path = session.args().text("FILE");
  const bool piped = path == "-";
  if (piped && session.json()) return invalid("--json excludes a backup to standard output");
  if (piped && session.out().terminal()) return invalid("a backup is not text; send it to a pipe or a file");
  catch_interrupts();
  std::uint64_t keys = 0;
  const Status status = piped ? back_up_to_output(session, keys) : back_up_to_file(session, path, keys);
  if (!status && !check_interrupt()) {
    return invalid("interrupted after {}; {}", count_of(keys, "key"),
                   piped ? "what was written is no whole backup" : "no backup was made");
  }
  if (!status) return status.error();
  if (!session.json()) say("backed up " + count_of(keys, "key"));
  return session.report(Json::object({{"keys", keys}}), "");
}

Json settings_as_json(const std::vector<SavedSetting>& settings) {
  std::vector<Json::Field> fields;
  for (const auto& [name, value] : settings) fields.push_back({name, value});
  return Json::object(fields);
}

Exit report_check(Session& session, RowCount keys, const std::vector<SavedSetting>& settings) {
  if (!session.json()) {
    for (const auto& [name, value] : settings) say(fmt::format("the backup has {} {}", name, value));
    say("the backup is whole, and would restore " + describe(keys, "key"));
  }
  return session.report(
      Json::object({{"keys", keys.live}, {"expired", keys.expired}, {"settings", settings_as_json(settings)}}), "");
}

Status check_empty(Session& session) {
  const Result<Exit> walked = for_each_item(session, {}, [](const Item& /*item*/) -> Status {
    return invalid("the cluster is not empty; --overwrite replaces the keys that the backup has too");
  });
  return walked ? Status::ok() : walked.error();
}

Result<Exit> restore(Session& session) {
  catch_interrupts();
  const bool dry = session.args().has("--dry-run");
  Result<Input> input = Input::open(session.args().text("FILE"));
  if (!input) return input.error();
  if (input->terminal()) return invalid("a backup is not text; give a file, or pipe one in");
  if (const Status kept = dry ? Status::ok() : input->keep_for_rewind(); !kept) return kept.error();
  Result<BackupSource> source = BackupSource::open(std::move(*input));
  Result<RowCount> keys = source ? check_rows(session, *source) : source.error();
  if (!keys) return nothing_went_in(keys.error(), "key");
  if (dry) return report_check(session, *keys, source->settings());

  if (const Status empty = session.args().has("--overwrite") ? Status::ok() : check_empty(session); !empty) {
    return nothing_went_in(empty.error(), "key");
  }
  source = std::move(*source).again();
  if (!source) return nothing_went_in(source.error(), "key");
  Loader loader(session.loop(), session.router());
  keys = load(session, *source, loader, "key");
  if (!keys) {
    const std::string advice = loader.done().live + loader.in_doubt() > 0 ? "; --overwrite finishes the restore" : "";
    return Error{keys.error().cause, keys.error().message + advice};
  }
  const RestoredSettings settings = restore_settings(session, source->settings());
  if (!session.json()) say("restored " + describe(*keys, "key"));
  return session.report(Json::object({{"keys", keys->live},
                                      {"expired", keys->expired},
                                      {"settings_restored", settings_as_json(settings.changed)},
                                      {"settings_not_restored", settings_as_json(settings.left)}}),
                        "");
}

}  // namespace

std::vector<Command> backup_commands() {
  return {{.name = "backup",
           .summary = "Write every key and the cluster's settings to a compressed, checksummed file",
           .options = {{.name = "FILE",
                        .help = "It appears only when it is complete; - is standard output",
                        .required = true}},
           .examples = {"kvctl backup monday.ringkv", "kvctl backup - | ssh vault 'cat > monday.ringkv'"},
           .run = backup},
          {.name = "restore",
           .summary = "Check a backup, then load it into an empty cluster of any shape",
           .options = {{.name = "FILE", .help = "Made by kvctl backup; - is standard input", .required = true},
                       {"--overwrite", "", "Allow a cluster that has keys; those not in the backup stay"},
                       {"--dry-run", "", "Only check the backup, which needs no cluster"}},
           .examples = {"kvctl restore monday.ringkv", "kvctl restore --dry-run monday.ringkv"},
           .run = restore,
           .mutates = true}};
}

}  // namespace ringkv::kvctl
