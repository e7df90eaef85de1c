#include <algorithm>
#include <set>

#include "node/redis/commands/handlers.hpp"

namespace ringkv::redis::commands {
namespace {

ChannelKind kind_named_by(std::string_view command) {
  if (command.starts_with('p')) return ChannelKind::kPatterns;
  return command == "ssubscribe" || command == "sunsubscribe" ? ChannelKind::kShardChannels : ChannelKind::kChannels;
}

// It is pushed like a message, so it comes in order with them, and even with CLIENT REPLY OFF.
std::string confirmation(const Session& session, const std::string& command, const std::optional<std::string>& name) {
  const Subscriptions& held = session.subscriptions;
  const std::size_t count = kind_named_by(command) == ChannelKind::kShardChannels
                                ? held.count(ChannelKind::kShardChannels)
                                : held.count(ChannelKind::kChannels) + held.count(ChannelKind::kPatterns);
  Writer push{.resp3 = session.out.resp3};
  push.array(3);
  if (push.resp3) push.bytes.front() = '>';
  push.bulk(command);
  push.bulk_or_null(name);
  push.integer(static_cast<std::int64_t>(count));
  return std::move(push.bytes);
}

// M1. The caller must then subscribe to each, without waiting.
Task<void> make_known(Session& session, ChannelKind kind, std::set<std::string> names) {
  if (names.empty()) co_return;
  Service& service = session.service;
  const Instant now = service.loop().now();
  session.subscriptions.note_new(now);
  session.subscriptions.pending = true;
  for (const std::string& name : names) service.interests().change(kind, name, 1, now);
  co_await service.announce();
  session.subscriptions.pending = false;
}

// Of all nodes together. Nothing, once it has written the error.
Task<std::optional<Subscribers>> take_census(Session& session, Census request) {
  Result<Subscribers> all = co_await session.service.router.broadcaster().count(std::move(request));
  if (!all) session.out.error(error_reply(all.error()));
  if (!all) co_return std::nullopt;
  std::ranges::sort(all->names);
  all->names.erase(std::unique(all->names.begin(), all->names.end()), all->names.end());
  co_return std::move(*all);
}

ChannelKind kind_asked_of(const Args& args) {
  return lower_case(args[1]).starts_with("shard") ? ChannelKind::kShardChannels : ChannelKind::kChannels;
}

}  // namespace

bool may_listen(Session& session, bool needs_gate) {
  const Description& node = *session.service.node;
  if (!node.ring || node.ring->find(session.service.self) == nullptr) {
    session.fail({Cause::kUnavailable, "this node is not in a cluster yet"});
  } else if (session.service.channels.cut_off()) {
    session.fail({Cause::kUnavailable, "this node is cut off from the others"});
  } else if (needs_gate && !node.ring->is_past_gate()) {
    session.out.error("ERR that has to wait until every node is upgraded");
  } else {
    return true;
  }
  return false;
}

Task<void> subscribe(Session& session, Args args) {
  if (!may_listen(session, false)) co_return;
  const std::string command = lower_case(args[0]);
  const ChannelKind kind = kind_named_by(command);
  std::set<std::string> added;
  std::size_t bytes = 0;
  for (const std::string& name : std::span(args).subspan(1)) {
    if (!session.subscriptions.of(kind).contains(name) && added.insert(name).second) bytes += name.size();
  }
  if (!session.service.interests().has_room_for(added.size(), bytes))
    co_return session.out.error("ERR the channels and patterns of this node's clients would exceed 32 MiB");
  co_await make_known(session, kind, std::move(added));
  for (const std::string& name : std::span(args).subspan(1)) {
    session.service.channels.subscribe(session, kind, name);
    session.push(confirmation(session, command, name));
  }
  session.review_rights();  // They may have changed meanwhile.
}

Task<void> monitor(Session& session, Args) {
  if (session.subscriptions.monitors || !may_listen(session, true)) co_return;
  std::set<std::string> no_name{""};
  co_await make_known(session, ChannelKind::kMonitors, std::move(no_name));
  session.service.channels.monitor(session);
  session.review_rights();
  session.out.ok();
}

// It waits for the others too, so that no later publish counts it.
Task<void> unsubscribe(Session& session, Args args) {
  const std::string command = lower_case(args[0]);
  const ChannelKind kind = kind_named_by(command);
  const std::set<std::string>& held = session.subscriptions.of(kind);
  const Args names = args.size() > 1 ? Args(args.begin() + 1, args.end()) : Args(held.begin(), held.end());
  std::string confirmations = names.empty() ? confirmation(session, command, std::nullopt) : "";
  for (const std::string& name : names) {
    session.service.channels.unsubscribe(session, kind, name);
    confirmations += confirmation(session, command, name);
  }
  if (!names.empty()) co_await session.service.announce();
  session.push(confirmations);
}

Task<void> pubsub_channels(Session& session, Args args) {
  if (args.size() > 3) co_return session.out.error(data::bad_subcommand(args).message);
  const Census request{.kind = kind_asked_of(args), .matching = args.size() == 3 ? args[2] : "*"};
  std::optional<Subscribers> found = co_await take_census(session, request);
  if (!found) co_return;
  const data::Rights& rights = *session.rights();
  std::erase_if(found->names, [&](const std::string& name) {
    return !rights.may_subscribe(name, false) || (name.starts_with("__keyspace@") && !rights.may_hear(name, ""));
  });
  session.out.bulks(found->names);
}

Task<void> pubsub_numpat(Session& session, Args) {
  const Census request{.kind = ChannelKind::kPatterns, .matching = "*"};
  const std::optional<Subscribers> found = co_await take_census(session, request);
  if (found) session.out.integer(std::ssize(found->names));
}

Task<void> pubsub_numsub(Session& session, Args args) {
  const Census request{kind_asked_of(args), {args.begin() + 2, args.end()}};
  const std::optional<Subscribers> found = co_await take_census(session, request);
  if (!found) co_return;
  session.out.array(2 * request.names.size());
  for (std::size_t i = 0; i < request.names.size(); ++i) {
    session.out.field(request.names[i], static_cast<std::int64_t>(found->counts[i]));
  }
}

}  // namespace ringkv::redis::commands
