#include <algorithm>
#include <set>

#include "node/redis/commands/handlers.hpp"

namespace ringkv::redis::commands {
namespace {

ChannelKind kind_named_by(std::string_view command) {
  if (command.starts_with('p')) return ChannelKind::kPatterns;
  return command == "ssubscribe" || command == "sunsubscribe" ? ChannelKind::kShardChannels : ChannelKind::kChannels;
}

// Pushed like a message, so it comes in order with them, and even with CLIENT REPLY OFF.
void confirm(Session& session, const std::string& command, const std::optional<std::string>& name) {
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
  session.push(push.bytes);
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

void subscribe(Session& session, const Args& args) {
  const Description& node = *session.service.node;
  // Publishers would not know of it.
  if (!node.ring || node.ring->find(session.service.self) == nullptr) {
    return session.fail({Cause::kUnavailable, "this node is not in a cluster yet"});
  }
  if (session.service.channels.cut_off()) {
    return session.fail({Cause::kUnavailable, "this node is cut off from the others"});
  }
  const std::string command = lower_case(args[0]);
  for (const std::string& name : std::span(args).subspan(1)) {
    session.service.channels.subscribe(session, kind_named_by(command), name);
    confirm(session, command, name);
  }
}

void unsubscribe(Session& session, const Args& args) {
  const std::string command = lower_case(args[0]);
  const std::set<std::string>& held = session.subscriptions.of(kind_named_by(command));
  const Args names = args.size() > 1 ? Args(args.begin() + 1, args.end()) : Args(held.begin(), held.end());
  if (names.empty()) confirm(session, command, std::nullopt);
  for (const std::string& name : names) {
    session.service.channels.unsubscribe(session, kind_named_by(command), name);
    confirm(session, command, name);
  }
}

Task<void> pubsub_channels(Session& session, Args args) {
  if (args.size() > 3) co_return session.out.error(data::bad_subcommand(args).message);
  const Census request{.kind = kind_asked_of(args), .matching = args.size() == 3 ? args[2] : "*"};
  const std::optional<Subscribers> found = co_await take_census(session, request);
  if (found) session.out.bulks(found->names);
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
