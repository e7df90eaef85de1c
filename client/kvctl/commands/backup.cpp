#include "client/kvctl/formats/backup.hpp"

#include "client/kvctl/cli/interrupt.hpp"
#include "client/kvctl/commands/cluster_settings.hpp"
#include "client/kvctl/commands/commands.hpp"
#include "client/kvctl/commands/transfer.hpp"
#include "client/kvctl/export/cluster_rows.hpp"
#include "client/kvctl/formats/whole_file.hpp"
#include "client/router/stored_scripts.hpp"
#include "common/base/text.hpp"

namespace ringkv::kvctl {
namespace {

constexpr int kMaxBackupTries = 3;
// A node that could not read its data takes about a second to leave its arcs to the others.
constexpr Duration kRestBetweenTries = 2s;

struct BackupRun {
  std::uint64_t keys = 0;
  bool lost_instant = false;  // A node failed while it was being read.
};

Result<PinnedInstant> take_snapshot(Session& session) {
  Result<PinnedInstant> snapshot = session.run(interruptible(session.loop(), PinnedInstant::take(session.router())));
  if (!snapshot) return snapshot.error();
  if (snapshot->pause() > PinnedInstant::kUsualPause) {
    say(fmt::format("the cluster was slow to stand still, and writes may have waited {}",
                    format_duration(snapshot->pause())));
  }
  return snapshot;
}

Task<bool> renew_pins(Loop& loop, PinnedInstant& snapshot) {
  snapshot.renew();
  co_await sleep(loop, 10ms);
  co_return true;
}

Status write_backup(Session& session, BackupWriter::Sink sink, BackupRun& run) {
  const Result<std::vector<SavedSetting>> settings = save_settings(session);
  if (!settings) return settings.error();
  Result<PinnedInstant> snapshot = take_snapshot(session);
  if (!snapshot) return snapshot.error();
  session.out().while_blocked([&] { session.run(renew_pins(session.loop(), *snapshot)); });

  BackupWriter writer(std::move(sink));
  Status status = writer.begin(*settings);
  if (status) {
    status = for_each_row(session, &*snapshot, std::nullopt, [&](const Row& row) {
      if (row.database == kScriptRows && stored_scripts::is_bookkeeping(row.key)) return Status::ok();
      run.keys += row.completes_key() ? 1 : 0;
      return writer.add(row);
    });
  }
  session.out().while_blocked(nullptr);
  session.run(snapshot->release());
  run.lost_instant = !status && status.error().cause == Cause::kUnavailable && check_interrupt();
  return status ? writer.finish() : status;
}

Status back_up_to_output(Session& session, BackupRun& run) {
  Output& out = session.out();
  const auto sink = [&](std::string_view bytes) {
    out.write(bytes);
    return out.flush();
  };
  Status status = write_backup(session, sink, run);
  if (!run.lost_instant) return status;
  return Error{status.error().cause, status.error().message + "; what was written is no whole backup, so run it again"};
}

Task<Status> rest(Loop& loop) {
  co_await sleep(loop, kRestBetweenTries);
  co_return Status::ok();
}

Status back_up_to_file(Session& session, const std::string& path, BackupRun& run) {
  for (int tries = 1;; ++tries) {
    const Result<std::unique_ptr<WholeFile>> file = WholeFile::create(path);
    if (!file) return file.error();
    run = {};
    const Status written = write_backup(session, [&](std::string_view bytes) { return (*file)->write(bytes); }, run);
    if (!run.lost_instant || tries == kMaxBackupTries) return written ? (*file)->commit() : written;
    say(written.error().message + "; beginning again");
    if (Status rested = session.run(interruptible(session.loop(), rest(session.loop()))); !rested) return rested;
  }
}

Result<Exit> backup(Session& session) {
  const std::string path = session.args().text("FILE");
  const bool piped = path == "-";
  if (piped && session.json()) return invalid("--json excludes a backup to standard output");
  if (piped && session.out().terminal()) return invalid("a backup is not text; send it to a pipe or a file");
  if (session.args().has("--db")) return invalid("a backup holds every database; export takes --db");
  catch_interrupts();
  BackupRun run;
  const Status status = piped ? back_up_to_output(session, run) : back_up_to_file(session, path, run);
  const std::uint64_t keys = run.keys;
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
  for (Span rest = Span::all(); !rest.empty();) {
    const Result<Counted> counted = session.run(interruptible(session.loop(), session.router().count(rest)));
    if (!counted) return counted.error();
    for (std::size_t database = 0; database < std::min(counted->keys.size(), kDatabases); ++database) {
      if (counted->keys[database] > 0)
        return invalid("the cluster is not empty; --overwrite replaces the keys that the backup has too");
    }
    rest.from = counted->next;
  }
  return Status::ok();
}

Result<Exit> restore(Session& session) {
  if (session.args().has("--db")) return invalid("a restore brings back every database; import takes --db");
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
    const std::string advice = loader.changed_anything() ? "; --overwrite finishes the restore" : "";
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

std::vector<Subcommand> backup_commands() {
  return {{.name = "backup",
           .summary = "Write one instant of the cluster, with its settings, to a checksummed file",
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
