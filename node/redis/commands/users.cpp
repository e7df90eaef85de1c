#include "node/redis/commands/handlers.hpp"

// ACL. The node runs it, as it does for the native port.

namespace ringkv::redis::commands {

Task<void> acl(Session& session, Args args) {
  const Message request = RunAcl{.args = std::move(args), .resp3 = session.out.resp3};
  session.changes_users = true;
  const Result<Transacted> answer =
      expect<Transacted>(co_await session.service.router.peers().ask(session.service.self, request, 0s));
  session.changes_users = false;
  if (!answer) co_return session.fail(answer.error());
  session.out.bytes += answer->replies;
}

void acl_whoami(Session& session, const Args&) { session.out.bulk(session.login.name()); }

}  // namespace ringkv::redis::commands
