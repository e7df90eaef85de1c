#include "node/redis/session.hpp"

// How a session is held to the rights of its user.

namespace ringkv::redis {
namespace {

bool may_keep_listening(const data::Rights& rights, const Subscriptions& held) {
  for (const ChannelKind kind : {ChannelKind::kChannels, ChannelKind::kPatterns, ChannelKind::kShardChannels}) {
    for (const std::string& name : held.names.at(static_cast<std::size_t>(kind))) {
      if (!rights.may_subscribe(name, kind == ChannelKind::kPatterns)) return false;
    }
  }
  return !held.monitors || !rights.check({"monitor", 1, data::kNoKey, data::Command::kAdmin}, {}, {});
}

bool may_keep_replicating(const data::Rights& rights) {
  const auto allows = [&](std::string_view name) {
    return !rights.check({name, 1, data::kNoKey, data::Command::kAdmin}, {}, {});
  };
  return allows("psync") || allows("sync");
}

}  // namespace

Status Session::permit(const data::Command& command, const Args& args, const char* context) {
  const std::optional<data::Breach> breach = rights()->check(command, args);
  if (!breach) return Status::ok();
  log_denial(breach->reason(), context, breach->object, login.name());
  return data::refusal("NOPERM " + breach->explain(login.name()));
}

void Session::log_denial(std::string_view reason, const char* context, std::string object, std::string user) {
  std::string client = describe_client(*this);
  client.pop_back();
  service.roster.denials.note({std::string(reason), context, std::move(object), std::move(user), std::move(client)},
                              peer, service.loop());
}

void Session::review_rights() {
  const bool is_deleted = login.is_deleted();
  const auto may_go_on = [this] {
    return may_keep_listening(*rights(), subscriptions) && (!is_replica || may_keep_replicating(*rights()));
  };
  if (killed || (!is_deleted && (!authenticated() || may_go_on()))) return;
  killed = true;
  halt();
  if (!changes_users) drop(is_deleted ? "its user was deleted" : "its user may no longer listen to what it did");
}

bool Session::may_be_told() {
  const users::Roster& roster = service.roster;
  if (roster.revision() == 0 || roster.is_current(service.loop().now()) || login.has_secret())
    return authenticated() && !killed;
  drop("it would miss a message, since " + users::out_of_touch().message);
  return false;
}

}  // namespace ringkv::redis
