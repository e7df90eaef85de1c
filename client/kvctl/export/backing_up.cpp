#include "client/kvctl/export/backing_up.hpp"

#include "client/kvctl/commands/cluster_settings.hpp"
#include "client/kvctl/export/cluster_source.hpp"
#include "client/kvctl/formats/whole_file.hpp"

namespace ringkv::kvctl {
namespace {

constexpr int kMaxBackupTries = 3;
// A node that could not read its data takes about a second to leave its arcs to the others.
constexpr Duration kRestBetweenTries = 2s;

Status back_up(Session& session, const WriteBytes& write, BackupRun& run) {
  const Result<std::vector<SavedSetting>> settings = save_settings(session);
  if (!settings) return settings.error();
  Result<PinnedInstant> snapshot = session.run_until_interrupt(PinnedInstant::take(session.router(), run.pinning));
  if (!snapshot) return snapshot.error();
  run.cut = snapshot->cut();
  if (run.pinning == Pinning::kStored && run.cut == 0) return invalid("the setting history has been turned off");
  if (snapshot->pause() > PinnedInstant::kUsualPause) {
    say("the cluster was slow to stand still, and writes may have waited " + format_duration(snapshot->pause()));
  }
  session.out().while_blocked([&] {
    snapshot->renew();
    (void)session.rest(10ms);  // The renewal is sent only while the loop runs.
  });
  ClusterSource source(session, std::nullopt, &*snapshot);
  Status status = write_backup(*settings, source, write);
  session.out().while_blocked(nullptr);
  session.run(snapshot->release());
  run.lost_instant = !status && status.error().cause == Cause::kUnavailable && check_interrupt();
  run.keys = source.keys_read();
  return status;
}

}  // namespace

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
    run = {run.pinning};
    const Status written = back_up(session, [&](std::string_view bytes) { return (*file)->write(bytes); }, run);
    if (!run.lost_instant || tries == kMaxBackupTries) return written ? (*file)->commit() : written;
    say(written.error().message + "; beginning again");
    if (Status rested = session.rest(kRestBetweenTries); !rested) return rested;
  }
}

}  // namespace ringkv::kvctl
