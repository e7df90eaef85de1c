#pragma once

#include <functional>
#include <vector>

#include "node/log/logs.hpp"

// Turns a data directory of format 1, which release 1 wrote, into logs. The rest of the node knows only this header.
//
// In format 1 each key was a register of its own, and any one replica may lack acknowledged writes. So the first term
// of an arc *founds* its log: it merges the old records of a majority, the highest stamp for each key, and appends the
// result. A replica erases its old records once it has applied the entry that says that the merge is whole.

namespace ringkv {

// Whether the directory is of format 1, or once was. Call it before the directory is marked with a later format, after
// which only what this call has written can tell. Blocks.
Result<bool> adopt_old_directory(Engine& engine);

// One shard's part of the upgrade, for one epoch. In a directory that was never of format 1 it has nothing to do.
class Upgrade {
 public:
  Upgrade(const Context& context, Logs& logs) : context_(context), logs_(logs) {}

  // Founds the log of a settled term that is not founded(). Arcs take turns, and those that are wanted go first.
  Task<Status> found(TermPtr term, std::function<bool()> is_wanted);
  // Answers the node that is founding a log.
  void serve(const ReadOld& request, Logs::Respond respond);
  // Erases the old records of each arc when its log is founded, and ends when none is left.
  Task<void> erase_old_records();

 private:
  Task<Message> read(ReadOld request);
  [[nodiscard]] bool is_founded(const Span& span) const;

  const Context& context_;
  Logs& logs_;
  std::size_t founding_ = 0;
};

}  // namespace ringkv
