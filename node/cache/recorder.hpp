#pragma once

#include <string_view>

#include "common/wire/changes.hpp"
#include "node/cache/pending_entry.hpp"
#include "node/log/context.hpp"

namespace ringkv {

// Writes one log's part of the history into its entries. All its state is in the log's floor, so that it lasts through
// takeovers and regroupings: the log records for as long as its last cut is above what is gone (H1 and H3).
class Recorder {
 public:
  Recorder(PendingEntry& entry, const Context& context)
      : entry_(entry), context_(context), first_cut_(cut_at(context.ring->epoch(), WallTime())) {}

  // The setting `history`. Gossip may be behind the log's last cut, and must not end what that has begun.
  [[nodiscard]] Tunable setting() const;
  // Turns recording off if that says so.
  void follow_setting();

  [[nodiscard]] bool is_on() const { return cut() > gone(); }
  [[nodiscard]] CutNumber cut() const { return entry_.floor().cut; }
  // It may lack changes that carry this or less, as it may all from before a forced removal.
  [[nodiscard]] CutNumber gone() const { return std::max(entry_.floor().gone, first_cut_); }
  // False only if it is sure to have none that carry that cut or a later one.
  [[nodiscard]] bool may_have_changes_since(CutNumber since) const { return quiet_since_ == 0 || since < quiet_since_; }

  // The last cut of this term, which a flush that has had its locks since before must not be put behind.
  [[nodiscard]] CutNumber last_passed() const { return last_passed_; }

  // While no transaction is half done. It turns recording on.
  void pass_cut(CutNumber number, const Tunable& setting);
  // H2: a flush takes a number as a cut does, which puts every log's changes on one side of it or the other.
  void pass_flush(CutNumber number);
  // For every write. `commands` are as KeyWrite has them, though a plain delete needs none.
  void record(Database database, Position position, const std::string& name, const data::Head& head,
              std::string_view commands);
  void record_flush(CutNumber number, DatabaseSet databases);
  // Gives up the changes that carry that cut or an earlier one. If that is all of them, it turns recording off.
  void give_up(CutNumber up_to = UINT64_MAX) { entry_.raise_floor({.gone = std::min(up_to, cut())}); }

 private:
  PendingEntry& entry_;
  const Context& context_;
  CutNumber first_cut_;  // All that have been made since the last forced removal are above it.
  CutNumber quiet_since_ = 0, last_passed_ = 0;
};

}  // namespace ringkv
