#include <algorithm>

#include "node/redis/commands/handlers.hpp"

namespace ringkv::redis::commands {
namespace {

Task<Result<Condition>> condition_of_no_change(Router& router, std::string key) {
  const Operation inspect = Operation::inspect();
  const Result<Outcome> found = co_await router.execute(key, inspect);
  if (!found) co_return found.error();
  if (found->ok()) co_return Condition::at_revision(found->revision);
  // Only an absent key needs the write that a watch costs.
  const Operation watch = Operation::watch();
  const Result<Outcome> watched = co_await router.execute(key, watch);
  if (!watched) co_return watched.error();
  co_return Condition::unchanged_since(watched->revision);
}

}  // namespace

Task<void> watch(Session& session, Args args) {
  if (session.transaction) co_return session.out.error("ERR WATCH inside MULTI is not allowed");
  if (!session.watch || !session.watch->unchanged) session.watch = Watch{.key = args[1]};
  Watch& watched = *session.watch;
  // EXEC reports a second key. After an error here, a client would not know that it has a watch to undo.
  watched.names_others |= std::any_of(args.begin() + 1, args.end(), [&](auto& key) { return key != watched.key; });
  if (!watched.unchanged) {
    const Result<Condition> condition = co_await condition_of_no_change(session.service.router, watched.key);
    if (!condition) co_return session.out.error(error_reply(condition.error()));
    watched.unchanged = *condition;
  }
  session.out.ok();
}

void unwatch(Session& session, const Args&) {
  session.watch.reset();
  session.out.ok();
}

Plan multi(Session& session, Args&) {
  if (session.transaction) return Plan::error("ERR MULTI calls can not be nested");
  session.transaction.emplace(std::exchange(session.watch, std::nullopt));
  return Plan::status("OK");
}

Plan exec(Session& session, Args&) {
  if (!session.transaction) return Plan::error("ERR EXEC without MULTI");
  return std::exchange(session.transaction, std::nullopt).value().execute();
}

Plan discard(Session& session, Args&) {
  if (!session.transaction) return Plan::error("ERR DISCARD without MULTI");
  session.transaction.reset();
  return Plan::status("OK");
}

}  // namespace ringkv::redis::commands
