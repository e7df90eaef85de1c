#pragma once

#include "node/commit/commit_group.hpp"

namespace ringkv {

// The door through which clients' requests come to a log's commit groups. It turns away what the shard has no room
// for, and makes a statement of a typed operation, so that behind it there is one kind of request.
class Admission {
 public:
  Admission(LogState& state, CommitGroups& groups, ShardLoad& load) : state_(state), groups_(groups), load_(load) {}

  void serve(Position position, Transact&& request, Responder&& responder);
  void serve(Position position, Execute&& request, Responder&& responder);
  void serve(Position position, GetWriteStatus&& write, Responder&& responder) const;

 private:
  [[nodiscard]] bool has_room_for(std::size_t bytes, bool mutates) const;

  LogState& state_;
  CommitGroups& groups_;
  ShardLoad& load_;
};

}  // namespace ringkv
