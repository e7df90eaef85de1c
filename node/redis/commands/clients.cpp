#include <fmt/core.h>

#include <algorithm>

#include "node/redis/commands/handlers.hpp"

// The commands that look at other connections of this listener, or act on them.

namespace ringkv::redis::commands {
namespace {

std::string describe_client(const Session& session) {
  const auto since = [&](Instant time) {
    return std::chrono::floor<std::chrono::seconds>(session.service.loop().now() - time).count();
  };
  const Subscriptions& held = session.subscriptions;
  const std::string flags =
      std::string(held.any() ? "P" : "") + (session.transaction ? "x" : "") + (session.blocked() ? "b" : "");
  return fmt::format(
      "id={} addr={} laddr={} name={} age={} idle={} flags={} db={} sub={} psub={} ssub={} multi={} cmd={} "
      "user=default "
      "resp={} lib-name={} lib-ver={}\n",
      session.id, session.peer, session.service.address, session.name, since(session.opened),
      since(session.last_active), flags.empty() ? "N" : flags, session.database, held.count(ChannelKind::kChannels),
      held.count(ChannelKind::kPatterns), held.count(ChannelKind::kShardChannels),
      session.transaction ? std::ssize(session.transaction->items) : -1,
      session.last_command != nullptr ? session.last_command->name : "NULL", session.out.resp3 ? 3 : 2,
      session.library_name, session.library_version);
}

using ClientFilter = std::function<bool(const Session&)>;

Result<ClientFilter> parse_filter(const std::string& word, const std::string& value) {
  if (spells(word, "addr")) return ClientFilter([value](const Session& other) { return other.peer == value; });
  if (spells(word, "laddr"))
    return ClientFilter([value](const Session& other) { return other.service.address == value; });
  if (spells(word, "id")) {
    const std::int64_t id = parse_integer(value).value_or(0);
    if (id < 1) return data::refusal("ERR client-id should be greater than 0");
    return ClientFilter([id](const Session& other) { return other.id == id; });
  }
  if (spells(word, "user")) {
    if (value != "default") return data::refusal("ERR No such user '" + excerpt(value) + "'");
    return ClientFilter([](const Session&) { return true; });
  }
  if (!spells(word, "type")) return data::refusal(kSyntaxError);
  const std::string type = lowercase(value);
  if (type != "normal" && type != "pubsub" && type != "master" && type != "replica" && type != "slave") {
    return data::refusal("ERR Unknown client type '" + excerpt(value) + "'");
  }
  return ClientFilter(
      [type](const Session& other) { return type == (other.subscriptions.any() ? "pubsub" : "normal"); });
}

Result<std::vector<Session*>> choose_victims(Session& session, const Args& args) {
  std::vector<ClientFilter> filters;
  bool spares_itself = args.size() > 3;
  if (args.size() == 3) filters.push_back(TRY(parse_filter("addr", args[2])));
  for (std::size_t i = 2; args.size() > 3 && i < args.size(); i += 2) {
    if (i + 1 == args.size()) return data::refusal(kSyntaxError);
    if (spells(args[i], "skipme") && (spells(args[i + 1], "yes") || spells(args[i + 1], "no"))) {
      spares_itself = spells(args[i + 1], "yes");
    } else {
      filters.push_back(TRY(parse_filter(args[i], args[i + 1])));
    }
  }
  std::vector<Session*> victims;
  for (const auto& [id, each] : session.service.sessions) {
    const auto passes = [other = each](const ClientFilter& filter) { return filter(*other); };
    if (!each->killed && (each != &session || !spares_itself) && std::ranges::all_of(filters, passes))
      victims.push_back(each);
  }
  return victims;
}

}  // namespace

void client_info(Session& session, const Args&) { session.out.verbatim(describe_client(session)); }

void client_list(Session& session, const Args& args) {
  const bool well_formed =
      args.size() == 2 || (args.size() == 4 && spells(args[2], "type")) || (args.size() > 3 && spells(args[2], "id"));
  if (!well_formed) return session.out.error(kSyntaxError);
  std::vector<ClientFilter> filters;
  for (std::size_t i = 3; i < args.size(); ++i) {
    const Result<ClientFilter> filter = parse_filter(args[2], args[i]);
    if (!filter) return session.out.error(filter.error().message);
    filters.push_back(*filter);
  }
  std::string lines;
  for (const auto& [id, each] : session.service.sessions) {
    const auto passes = [other = each](const ClientFilter& filter) { return filter(*other); };
    if (!each->killed && (filters.empty() || std::ranges::any_of(filters, passes))) lines += describe_client(*each);
  }
  session.out.verbatim(lines);
}

void client_kill(Session& session, const Args& args) {
  const Result<std::vector<Session*>> victims = choose_victims(session, args);
  if (!victims) return session.out.error(victims.error().message);
  for (Session* victim : *victims) {
    victim->killed = victim->quitting = true;
    if (victim != &session) victim->drop("");
  }
  if (args.size() > 3) return session.out.integer(std::ssize(*victims));
  victims->empty() ? session.out.error("ERR No such client") : session.out.ok();
}

void client_unblock(Session& session, const Args& args) {
  const bool with_error = args.size() == 4 && spells(args[3], "error");
  if (args.size() > 4 || (args.size() == 4 && !with_error && !spells(args[3], "timeout"))) {
    return session.out.error("ERR CLIENT UNBLOCK reason should be TIMEOUT or ERROR");
  }
  const std::optional<std::int64_t> id = parse_integer(args[2]);
  if (!id) return session.out.error(kNotAnInteger);
  const auto other = session.service.sessions.find(*id);
  const bool blocked = other != session.service.sessions.end() && other->second->blocked();
  if (blocked)
    other->second->unblock(with_error ? Error{Cause::kInvalid, "UNBLOCKED client unblocked via CLIENT UNBLOCK"}
                                      : as_timeout());
  session.out.integer(blocked ? 1 : 0);
}

}  // namespace ringkv::redis::commands
