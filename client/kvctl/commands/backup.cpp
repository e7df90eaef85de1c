#include "client/kvctl/formats/backup.hpp"

#include "client/kvctl/archive/archiver.hpp"
#include "client/kvctl/archive/restoration.hpp"
#include "client/kvctl/commands/cluster_settings.hpp"
#include "client/kvctl/commands/commands.hpp"
#include "client/kvctl/commands/saved_users.hpp"
#include "client/kvctl/commands/transfer.hpp"
#include "client/kvctl/export/backing_up.hpp"
#include "client/kvctl/export/cluster_source.hpp"
#include "client/kvctl/formats/times.hpp"
#include "client/kvctl/import/replayer.hpp"
#include "common/base/text.hpp"
#include "common/wire/changes.hpp"

namespace ringkv::kvctl {
namespace {

constexpr Duration kUsualShortfall = 5s;  // Cuts are a second apart while an archive is kept.

Json::Field time_field(std::string name, WallTime time) { return {std::move(name), time.time_since_epoch().count()}; }

Result<Exit> keep_archive(Session& session, const std::string& directory) {
  if (directory == "-") return invalid("--follow keeps an archive in a directory; kvctl changes writes to a pipe");
  catch_stop_request();
  const Result<Archiver::Counts> done = Archiver(session, directory).run();
  if (!done) return done.error();
  return session.announce(
      Json::object({{"backups", done->backups}, {"changes", done->changes}, time_field("time_ms", done->reached)}),
      fmt::format("stopped with all up to {}, after {} and {}", spell_moment(done->reached),
                  count_of(done->backups, "backup"), count_of(done->changes, "change")));
}

Result<Exit> backup(Session& session) {
  const std::string path = session.args().text("FILE");
  if (session.args().has("--db")) return invalid("a backup holds every database; export takes --db");
  if (session.args().has("--follow")) return keep_archive(session, path);
  const bool piped = path == "-";
  if (piped && session.json()) return invalid("--json excludes a backup to standard output");
  if (piped && session.out().terminal()) return invalid("a backup is not text; send it to a pipe or a file");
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

// What a restore has to say of an archive, beside its keys.
struct Beside {
  std::vector<Json::Field> fields;
  std::string text;
};

Exit report_check(Session& session, RowCount keys, std::vector<SavedSetting> settings, Beside beside = {}) {
  std::ranges::transform(settings, settings.begin(), without_secrets);
  for (const auto& [name, value] : settings) {
    if (!session.json()) say(fmt::format("the backup has {} {}", name, value));
  }
  beside.fields.insert(beside.fields.begin(),
                       {{"keys", keys.live}, {"expired", keys.expired}, {"settings", settings_as_json(settings)}});
  return session.announce(Json::object(beside.fields),
                          "the backup is whole, and would restore " + describe(keys, "key") + beside.text);
}

Exit finish_restore(Session& session, RowCount keys, const RestoredSettings& settings, Beside beside = {}) {
  beside.fields.insert(beside.fields.begin(), {{"keys", keys.live},
                                               {"expired", keys.expired},
                                               {"settings_restored", settings_as_json(settings.changed)},
                                               {"settings_not_restored", settings_as_json(settings.left)}});
  return session.announce(Json::object(beside.fields), "restored " + describe(keys, "key") + beside.text);
}

// Empties the cluster under --replace. Returns whether it still has keys.
Result<bool> make_room(Session& session) {
  const Result<std::set<Database>> used = databases_in_use(session);
  if (!used) return nothing_went_in(used.error(), "key");
  if (session.args().has("--replace")) {
    if (const Status flushed = flush_covered(session, {}); !flushed) return nothing_went_in(flushed.error(), "key");
    return false;
  }
  if (used->empty() || session.args().has("--overwrite")) return !used->empty();
  return nothing_went_in(invalid("the cluster is not empty; --overwrite replaces the keys that the backup has too, and "
                                 "--replace deletes all the others as well"),
                         "key");
}

// Any other cause would promise that nothing was changed.
Error after_making_room(Session& session, Error error) {
  if (!session.args().has("--replace")) return error;
  return {Cause::kUnknown, "the cluster was emptied, and then: " + error.message};
}

Result<Exit> restore_file(Session& session, Input& input) {
  if (session.args().has("--until"))
    return invalid("--until is for the directory of an archive, and {} is a backup of one instant", input.name());
  if (input.terminal()) return invalid("a backup is not text; give a file, or pipe one in");
  const bool dry = session.args().has("--dry-run");
  if (const Status kept = dry ? Status::ok() : input.keep_for_rewind(); !kept) return kept.error();
  BackupSource source(input);
  Result<RowCount> keys = check_rows(session, source);
  if (!keys) return nothing_went_in(keys.error(), "key");
  if (dry) return report_check(session, *keys, source.settings());

  if (const Status ready = input.rewind(); !ready) return nothing_went_in(ready.error(), "key");
  if (const Result<bool> room = make_room(session); !room) return room.error();
  Loader loader(session.loop(), session.router());
  keys = load(session, source, loader, "key");
  if (!keys) {
    const std::string advice = loader.changed_anything() ? "; --overwrite finishes the restore" : "";
    return after_making_room(session, {keys.error().cause, keys.error().message + advice});
  }
  return finish_restore(session, *keys, restore_settings(session, source.settings(), false));
}

Json list_generations(Session& session, const ArchiveIndex& index) {
  std::vector<Json> spans;
  for (const Generation& each : index.generations) {
    const WallTime from = time_of_cut(each.first_cut), to = time_of_cut(each.last_cut);
    if (!session.json()) say(fmt::format("the archive has {} to {}", spell_moment(from), spell_moment(to)));
    spans.push_back(Json::object({time_field("from_ms", from), time_field("to_ms", to)}));
  }
  return Json::array(spans);
}

Result<Exit> restore_archive(Session& session, const std::string& directory) {
  std::optional<WallTime> until;
  if (session.args().has("--until")) until = *parse_moment(session.args().text("--until"), session.loop().wall());
  const Result<ArchiveIndex> index = ArchiveIndex::read(directory);
  if (!index) return nothing_went_in(index.error(), "key");
  Restoration job(session, *index);
  if (const Status whole = job.check(until); !whole) return nothing_went_in(whole.error(), "key");
  if (until && *until - job.time() > kUsualShortfall) {
    say(fmt::format("warning: the last cut by then is {} earlier", format_roughly(*until - job.time())));
  }
  Beside beside{{{"changes", job.changes()}, time_field("time_ms", job.time())},
                fmt::format(" of the backup and {} since, as of {}", count_of(job.changes(), "change"),
                            spell_moment(job.time()))};
  if (session.args().has("--dry-run")) {
    beside.fields.push_back({"spans", list_generations(session, *index)});
    return report_check(session, {job.keys()}, job.settings(), std::move(beside));
  }
  bool has_room = false;
  const Status written = job.write([&] {
    Result<bool> has_keys = make_room(session);
    has_room = static_cast<bool>(has_keys);
    return has_keys;
  });
  if (!written) return has_room ? after_making_room(session, written.error()) : written.error();
  const RestoredSettings settings = restore_settings(session, job.settings(), job.changes() > 0);
  return finish_restore(session, {job.keys()}, settings, std::move(beside));
}

Result<Exit> restore(Session& session) {
  const Arguments& args = session.args();
  if (args.has("--db")) return invalid("a restore brings back every database; import takes --db");
  if (args.has("--overwrite") && args.has("--replace")) return invalid("--overwrite excludes --replace");
  catch_interrupts();
  Result<Input> input = Input::open(args.text("FILE"));
  if (!input) return input.error();
  return input->directory() ? restore_archive(session, input->name()) : restore_file(session, *input);
}

Status check_moment(std::string_view text) {
  const Result<WallTime> time = parse_moment(text, WallTime());
  return time ? Status::ok() : time.error();
}

}  // namespace

std::vector<Subcommand> backup_commands() {
  return {{.name = "backup",
           .summary = "Write one instant of the cluster, with its settings, to a checksummed file",
           .options = {{.name = "FILE",
                        .help = "It appears only when it is complete; - is standard output",
                        .required = true},
                       {"--follow", "", "Keep an archive in that directory: a backup, then all changes until Ctrl-C"}},
           .examples = {"kvctl backup monday.ringkv", "kvctl backup --follow /var/backups/ringkv",
                        "kvctl backup - | ssh vault 'cat > monday.ringkv'"},
           .run = backup},
          {.name = "restore",
           .summary = "Check a backup or an archive, then load it into an empty cluster of any shape",
           .options = {{.name = "FILE",
                        .help = "A backup, the directory of an archive, or - for standard input",
                        .required = true},
                       {"--until", "TIME", "Of an archive, as 2030-01-31T12:00:00Z or '10m ago' [default: its end]",
                        check_moment},
                       {"--overwrite", "", "Allow a cluster that has keys; those not in the backup stay"},
                       {"--replace", "", "First delete all the cluster's keys and functions"},
                       {"--dry-run", "", "Only check the backup, which needs no cluster"}},
           .examples = {"kvctl restore monday.ringkv", "kvctl restore --dry-run monday.ringkv",
                        "kvctl restore /var/backups/ringkv --until '10m ago' --replace"},
           .run = restore,
           .mutates = true}};
}

}  // namespace ringkv::kvctl
