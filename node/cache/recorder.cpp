#include "node/cache/recorder.hpp"

#include "node/base/probes.hpp"
#include "node/data/transaction.hpp"
#include "node/store/records.hpp"

namespace ringkv {

Tunable Recorder::setting() const {
  return std::max(entry_.floor().history, context_.view->tunables[cluster_setting("history")]);
}

void Recorder::follow_setting() {
  if (is_on() && !keeps_history(setting())) give_up();
}

void Recorder::pass_cut(CutNumber number, const Tunable& setting) {
  entry_.raise_floor({.cut = number, .gone = is_on() ? 0 : number - 1, .history = setting});
  last_passed_ = number;
  if (quiet_since_ == 0) quiet_since_ = number;
}

void Recorder::pass_flush(CutNumber number) {
  if (obeys(Rule::kH2)) entry_.raise_floor({.cut = number, .gone = is_on() ? 0 : number});
}

void Recorder::record(Database database, Position position, const std::string& name, const data::Head& head,
                      std::string_view commands) {
  follow_setting();  // The log's next tick would be too late for a write that follows `history off` at once.
  if (!is_on() || commands == kNoCommands || (commands.empty() && database >= kDatabases)) return;
  std::string deletion;
  if (commands.empty() && head.type == data::Type::kNone) {
    append_command(deletion, {"DEL", name});
    commands = deletion;
  }
  if (commands.empty() || commands == kTooManyCommands) return give_up();
  entry_.add({Effect::Kind::kCreate, 0, change_key(cut(), position, database, name, head.revision), commands});
  quiet_since_ = 0;
}

void Recorder::record_flush(CutNumber number, DatabaseSet databases) {
  reached(Path::kFlushRecorded);
  std::string name;
  for (Database each = 0; each < kDatabases; ++each) {
    if ((databases & data::only(each)) != 0) name += static_cast<char>(each);
  }
  entry_.add({Effect::Kind::kCreate, 0, change_key(number, {0}, kFlushDatabase, name, 0), kNoCommands});
  quiet_since_ = 0;
}

}  // namespace ringkv
