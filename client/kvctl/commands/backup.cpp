#include "client/kvctl/formats/backup.hpp"

#include "client/kvctl/commands/cluster_settings.hpp"
#include "client/kvctl/commands/commands.hpp"
#include "client/kvctl/commands/saved_users.hpp"
#include "client/kvctl/commands/transfer.hpp"
#include "client/kvctl/export/cluster_source.hpp"
#include "client/kvctl/formats/whole_file.hpp"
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

Task<Status> rest(Loop& loop, Duration time) {
  co_await sleep(loop, time);
  co_return Status::ok();
}

Status back_up(Session& session, const WriteBytes& write, BackupRun& run) {
  const Result<std::vector<SavedSetting>> settings = save_settings(session);
  if (!settings) return settings.error();
  Result<PinnedInstant> snapshot = session.run_until_interrupt(PinnedInstant::take(session.router()));
  if (!snapshot) return snapshot.error();
  if (snapshot->pause() > PinnedInstant::kUsualPause) {
    say("the cluster was slow to stand still, and writes may have waited " + format_duration(snapshot->pause()));
  }
  session.out().while_blocked([&] {
    snapshot->renew();
    (void)session.run(rest(session.loop(), 10ms));  // The renewal is sent only while the loop runs.
  });
  ClusterSource source(session, std::nullopt, &*snapshot);
  Status status = write_backup(*settings, source, write);
  session.out().while_blocked(nullptr);
  session.run(snapshot->release());
  run.lost_instant = !status && status.error().cause == Cause::kUnavailable && check_interrupt();
  run.keys = source.keys_read();
  return status;
}

Status back_up_to_output(Session& session, BackupRun& run) {
  Output& out = session.out();
  const auto sink = [&](std::string_view bytes) {
    out.write(bytes);
    return out.flush();
  };
  Status status = back_up(session, sink, run);
  if (!run.lost_instant) return status;
  return Error{status.error().cause, status.error().message + "; what was written is no whole backup, so run it again"};
}

Status back_up_to_file(Session& session, const std::string& path, BackupRun& run) {
  for (int tries = 1;; ++tries) {
    const Result<std::unique_ptr<WholeFile>> file = WholeFile::create(path);
    if (!file) return file.error();
    run = {};
    const Status written = back_up(session, [&](std::string_view bytes) { return (*file)->write(bytes); }, run);
    if (!run.lost_instant || tries == kMaxBackupTries) return written ? (*file)->commit() : written;
    say(written.error().message + "; beginning again");
    if (Status rested = session.run_until_interrupt(rest(session.loop(), kRestBetweenTries)); !rested) return rested;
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
  if (!status && !check_interrupt()) {
    return invalid("interrupted after {}; {}", count_of(run.keys, "key"),
                   piped ? "what was written is no whole backup" : "no backup was made");
  }
  if (!status) return status.error();
  return session.announce(Json::object({{"keys", run.keys}}), "backed up " + count_of(run.keys, "key"));
}

Json settings_as_json(const std::vector<SavedSetting>& settings) {
  std::vector<Json::Field> fields;
  for (const auto& [name, value] : settings) fields.push_back({name, value});
  return Json::object(fields);
}

Exit report_check(Session& session, RowCount keys, std::vector<SavedSetting> settings) {
  std::ranges::transform(settings, settings.begin(), without_secrets);
  for (const auto& [name, value] : settings) {
    if (!session.json()) say(fmt::format("the backup has {} {}", name, value));
  }
  return session.announce(
      Json::object({{"keys", keys.live}, {"expired", keys.expired}, {"settings", settings_as_json(settings)}}),
      "the backup is whole, and would restore " + describe(keys, "key"));
}

Status check_empty(Session& session) {
  const Result<std::set<Database>> used = databases_in_use(session);
  if (!used) return used.error();
  if (used->empty()) return Status::ok();
  return invalid("the cluster is not empty; --overwrite replaces the keys that the backup has too");
}

Result<Exit> restore(Session& session) {
  if (session.args().has("--db")) return invalid("a restore brings back every database; import takes --db");
  catch_interrupts();
  const bool dry = session.args().has("--dry-run");
  Result<Input> input = Input::open(session.args().text("FILE"));
  if (!input) return input.error();
  if (input->terminal()) return invalid("a backup is not text; give a file, or pipe one in");
  if (const Status kept = dry ? Status::ok() : input->keep_for_rewind(); !kept) return kept.error();
  BackupSource source(*input);
  Result<RowCount> keys = check_rows(session, source);
  if (!keys) return nothing_went_in(keys.error(), "key");
  if (dry) return report_check(session, *keys, source.settings());

  Status ready = session.args().has("--overwrite") ? Status::ok() : check_empty(session);
  if (ready) ready = input->rewind();
  if (!ready) return nothing_went_in(ready.error(), "key");
  Loader loader(session.loop(), session.router());
  keys = load(session, source, loader, "key");
  if (!keys) {
    const std::string advice = loader.changed_anything() ? "; --overwrite finishes the restore" : "";
    return Error{keys.error().cause, keys.error().message + advice};
  }
  const RestoredSettings settings = restore_settings(session, source.settings());
  return session.announce(Json::object({{"keys", keys->live},
                                        {"expired", keys->expired},
                                        {"settings_restored", settings_as_json(settings.changed)},
                                        {"settings_not_restored", settings_as_json(settings.left)}}),
                          "restored " + describe(*keys, "key"));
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
