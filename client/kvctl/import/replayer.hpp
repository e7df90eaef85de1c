#pragma once

#include <span>

#include "client/kvctl/formats/command_log.hpp"
#include "client/kvctl/session.hpp"

namespace ringkv::kvctl {

// Commands that are to run in order, gathered so that they share a transaction.
class Replayer {
 public:
  // Sends the request, whose last command is that one. If it is refused, none of it may have taken effect.
  using Commit = std::function<Result<Transacted>(Transact request, const Replay& last)>;

  void add(Replay replay);
  // It has enough for a transaction, and does not end inside a MULTI of any ordinary size.
  [[nodiscard]] bool is_full() const;
  // Takes back the commands of a MULTI whose EXEC will not come.
  void drop_unfinished();
  // Runs all that it has. What is too much for one transaction takes several. A command that fails is a failure, though
  // those beside it have run.
  Status run(const Commit& commit);

 private:
  std::vector<Replay> waiting_;
  std::size_t bytes_ = 0;
};

// Just sends it.
[[nodiscard]] Replayer::Commit commit_to(Session& session);
// Empties the databases that an import covers. Only if that is all of them does it remove libraries.
Status flush_covered(Session& session, const DatabaseMap& databases, bool libraries_too = true);

}  // namespace ringkv::kvctl
