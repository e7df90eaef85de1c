#pragma once

#include <set>

#include "common/net/server.hpp"
#include "node/users/roster.hpp"

namespace ringkv::users {

// Stands between one loop's native connections and the node, for all but members and administrators. It must outlive
// those connections.
//
// Such a client dials again by itself, with whatever its file holds by then. So unlike a Redis client, it is closed as
// soon as its password no longer opens its user.
class NativeDoor {
 public:
  // `table` has the listener's commands too.
  NativeDoor(Loop& loop, Roster& roster, const data::CommandTable& table, Peers::Handler node);

  // For ServerOptions::door.
  void open(Visitor visitor, std::function<void(Result<Peers::Handler>)> done);

 private:
  class Visit;
  using VisitPtr = std::shared_ptr<Visit>;

  Task<Result<Peers::Handler>> greet(VisitPtr visit);
  void receive(const VisitPtr& visit, Header header, Message&& request, Reply reply);
  Task<void> serve_once_current(VisitPtr visit, Header header, Message request, Reply reply);
  void serve(const VisitPtr& visit, Header header, Message&& request, Reply reply);
  void screen(const data::Rights& rights, const std::string& address, Message& answer);
  void note(const data::Rights& rights, const std::string& address, const data::Breach& breach, const char* context);
  void close_invalid();

  Loop& loop_;
  Roster& roster_;
  const data::CommandTable& table_;
  Peers::Handler node_;
  const bool has_secret_;  // The node, without which it cannot tell an administrator.
  std::set<Visit*> visits_;
  Scope scope_;
};

}  // namespace ringkv::users
