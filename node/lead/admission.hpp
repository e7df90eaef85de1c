#pragma once

#include "node/commit/commit_group.hpp"

namespace ringkv {

// The door through which clients' requests come to a log's commit groups. It turns away what the shard has no room
// for, holds back writes until the bounds on data allow them, and makes a statement of a typed operation, so that
// behind it there is one kind of request.
class Admission {
 public:
  Admission(LogState& state, CommitGroups& groups, ShardLoad& load, Headroom& headroom)
      : state_(state), groups_(groups), load_(load), headroom_(headroom) {}

  void serve(Position position, Transact&& request, Responder&& responder);
  void serve(Position position, Execute&& request, Responder&& responder);
  void serve(Position position, GetWriteStatus&& write, Responder&& responder) const;

 private:
  [[nodiscard]] bool has_room_for(std::size_t bytes, bool mutates) const;
  Task<void> run_once_admitted(Request request, DatabaseSet grown, std::size_t bytes);

  LogState& state_;
  CommitGroups& groups_;
  ShardLoad& load_;
  Headroom& headroom_;
  Scope scope_;
};

}  // namespace ringkv
