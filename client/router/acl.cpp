#include "client/router/acl.hpp"

#include "common/commands/arguments.hpp"

namespace ringkv {
namespace {

constexpr Duration kTimeToSpread = 5s;  // A change may have to outwait a node that is out of reach.

}  // namespace

Task<Result<Transacted>> send_acl(Router& router, RunAcl request) {
  if (!router.ring()) {
    const Status refreshed = co_await router.refresh();
    if (!refreshed) co_return for_users(refreshed.error());
  }
  const bool changes =
      request.args.size() > 1 && (data::spells(request.args[1], "setuser") || data::spells(request.args[1], "deluser"));
  const Message message = std::move(request);
  std::vector<Member> members = router.ring()->members();
  std::ranges::stable_partition(members, [&](const Member& member) { return !router.peers().suspects(member.id); });
  Error failure;
  for (const Member& member : members) {
    Result<Transacted> answer = expect<Transacted>(
        co_await router.peers().ask(member.id, message, router.options().timeout + (changes ? kTimeToSpread : 0s)));
    if (answer) co_return answer;
    failure = for_users(answer.error());
    if (changes && (answer.error().in_doubt || failure.cause == Cause::kUnknown))
      co_return Error{Cause::kUnknown, failure.message};
    if (failure.cause == Cause::kInvalid || failure.cause == Cause::kDenied) co_return failure;
  }
  co_return Error{Cause::kUnavailable, failure.message};
}

}  // namespace ringkv
