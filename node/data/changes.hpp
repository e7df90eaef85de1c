#pragma once

#include "node/data/transaction.hpp"

// How each command puts what it has done into the history.

namespace ringkv::data {

enum class Recorded : std::uint8_t {
  kWhole,     // The key as it is afterwards. That is right for any command, and costs as much as the key is large.
  kItself,    // The command as it came.
  kDeadline,  // The key's deadline afterwards.
  kSteps,     // What it has said itself as it went, while Key::records_steps().
};

[[nodiscard]] Recorded how_recorded(const Command& command);

// Adds to the recording of a key that the command has changed.
void record_change(Key& key, Recorded how, const Args& args = {});

// Marks the start and the end of one command.
class RecordedCommand {
 public:
  RecordedCommand(Transaction& transaction, Recorded how)
      : transaction_(transaction), how_(how), outer_(transaction.set_records_steps(how == Recorded::kSteps)) {}
  RecordedCommand(const RecordedCommand&) = delete;
  RecordedCommand& operator=(const RecordedCommand&) = delete;
  ~RecordedCommand() { transaction_.set_records_steps(outer_); }

  // Records each key that has changed since it was last recorded.
  void finish(const Args& args) {
    for (Key* key : transaction_.take_unrecorded()) record_change(*key, how_, args);
  }

 private:
  Transaction& transaction_;
  Recorded how_;
  bool outer_;
};

}  // namespace ringkv::data
