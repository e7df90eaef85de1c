#include "node/cache/recorder.hpp"

#include "node/base/probes.hpp"
#include "node/data/transaction.hpp"
#include "node/store/records.hpp"

namespace ringkv {

void Recorder::pass_cut(CutNumber number, const Tunable& setting) {
  entry_.raise_floor({.cut = number, .gone = is_on() ? 0 : number - 1, .history = setting});
  last_passed_ = number;
  if (quiet_since_ == 0) quiet_since_ = number;
}

void Recorder::pass_flush(CutNumber number) {
  if (obeys(Rule::kH2)) entry_.raise_floor({.cut = number, .gone = is_on() ? 0 : number});
}

void Recorder::record(Position position, const KeyName& key, Revision revision, std::string_view commands) {
  if (commands == kNoCommands) return;
  if (commands.empty() || commands == kTooManyCommands) return give_up();
  entry_.add({Effect::Kind::kCreate, 0, change_key(cut(), position, key, revision), commands});
  quiet_since_ = 0;
}

void Recorder::record_flush(CutNumber number, DatabaseSet databases) {
  reached(Path::kFlushRecorded);
  KeyName key{kFlushDatabase};
  for (Database each = 0; each < kDatabases; ++each) {
    if ((databases & data::only(each)) != 0) key.name += static_cast<char>(each);
  }
  entry_.add({Effect::Kind::kCreate, 0, change_key(number, {0}, key, 0), kNoCommands});
  quiet_since_ = 0;
}

}  // namespace ringkv
