#include <fmt/core.h>

#include <algorithm>
#include <numeric>

#include "node/redis/commands/handlers.hpp"

// The commands that look at other connections of this listener, or act on them.

namespace ringkv::redis::commands {
namespace {

std::string flags_of(const Session& session) {
  std::string flags;
  if (session.subscriptions.monitors) flags += 'O';
  if (session.subscriptions.any()) flags += 'P';
  if (session.transaction) flags += 'x';
  if (session.blocked() || session.paused) flags += 'b';
  if (session.tracker) flags += 't';
  if (session.tracker && session.tracker->redirect_broken) flags += 'R';
  if (session.tracker && session.tracker->broadcast) flags += 'B';
  if (session.no_evict) flags += 'e';
  if (session.no_touch) flags += 'T';
  return flags.empty() ? "N" : flags;
}

std::string line_of(const Session& session) {
  const auto since = [&](Instant time) {
    return std::chrono::floor<std::chrono::seconds>(session.service.loop().now() - time).count();
  };
  const Subscriptions& held = session.subscriptions;
  const Buffers buffers = session.buffers();
  const std::string& replies = session.out.bytes;
  // Clients look these up by name, so all of Redis's are here. Replies wait in one buffer, with no list behind it, and
  // the descriptor is not the listener's to know.
  return fmt::format(
      "id={} addr={} laddr={} fd=-1 name={} age={} idle={} flags={} db={} sub={} psub={} ssub={} multi={} watch={} "
      "qbuf={} qbuf-free={} argv-mem={} multi-mem={} rbs={} rbp={} obl={} oll=0 omem={} tot-mem={} events={} cmd={} "
      "user={} redir={} resp={} lib-name={} lib-ver={}\n",
      session.id, session.peer, session.service.address, session.name, since(session.opened),
      since(session.last_active), flags_of(session), session.database, held.count(ChannelKind::kChannels),
      held.count(ChannelKind::kPatterns), held.count(ChannelKind::kShardChannels),
      session.transaction ? std::ssize(session.transaction->items) : -1, session.watches.keys.size(), buffers.input,
      buffers.spare, buffers.arguments, session.transaction ? session.transaction->held_bytes() : 0, replies.capacity(),
      replies.size(), replies.size(), buffers.unsent, buffers.total, buffers.unsent > 0 ? "rw" : "r",
      session.last_command != nullptr ? session.last_command->name : "NULL", session.login.name(), session.redirect(),
      session.out.resp3 ? 3 : 2, session.library_name, session.library_version);
}

using ClientFilter = std::function<bool(const Session&)>;

ClientFilter has_id(std::int64_t id) {
  return [id](const Session& other) { return other.id == id; };
}

Result<ClientFilter> parse_filter(const std::string& word, const std::string& value) {
  if (spells(word, "addr")) return ClientFilter([value](const Session& other) { return other.peer == value; });
  if (spells(word, "laddr"))
    return ClientFilter([value](const Session& other) { return other.service.address == value; });
  if (spells(word, "id")) {
    const std::int64_t id = parse_integer(value).value_or(0);
    if (id < 1) return data::refusal("ERR client-id should be greater than 0");
    return has_id(id);
  }
  if (spells(word, "maxage")) {
    const std::optional<std::int64_t> seconds = parse_integer(value);
    if (!seconds) return data::refusal("ERR maxage is not an integer or out of range");
    if (*seconds < 1) return data::refusal("ERR maxage should be greater than 0");
    return ClientFilter(
        [age = *seconds](const Session& other) { return (other.service.loop().now() - other.opened) / 1s >= age; });
  }
  if (spells(word, "user")) return ClientFilter([value](const Session& other) { return other.login.name() == value; });
  if (!spells(word, "type")) return data::refusal(kSyntaxError);
  const std::string type = lower_case(value);
  if (type != "normal" && type != "pubsub" && type != "master" && type != "replica" && type != "slave") {
    return data::refusal("ERR Unknown client type '" + excerpt(value) + "'");
  }
  return ClientFilter(
      [type](const Session& other) { return type == (other.subscriptions.any() ? "pubsub" : "normal"); });
}

Result<std::vector<ClientFilter>> filters_of_victims(const Session& session, const Args& args) {
  OptionCursor options(args, 2);
  if (options.left() == 1) return std::vector{TRY(parse_filter("addr", options.next()))};
  std::vector<ClientFilter> filters;
  bool spares_itself = true;
  while (options.left() >= 2) {
    if (options.take("skipme")) {
      spares_itself = TRY(options.one_of<bool>({{"yes", true}, {"no", false}}));
    } else {
      const std::string& word = options.next();
      filters.push_back(TRY(parse_filter(word, options.next())));
    }
  }
  TRY(options.finish());
  if (spares_itself) filters.emplace_back([id = session.id](const Session& other) { return other.id != id; });
  return filters;
}

}  // namespace

void client_info(Session& session, const Args&) { session.out.verbatim(describe_client(session)); }

Task<void> client_list(Session& session, Args args) {
  OptionCursor options(args, 2);
  const bool well_formed =
      options.left() == 0 || options.take("id", 1) || (options.take("type") && options.left() == 1);
  if (!well_formed) co_return session.out.error(kSyntaxError);
  std::vector<ClientFilter> filters;
  for (const std::string& value : options.rest()) {
    const std::optional<std::int64_t> id = parse_integer(value);
    if (spells(args[2], "id") && !id) co_return session.out.error("ERR Invalid client ID");
    const Result<ClientFilter> filter = spells(args[2], "id") ? has_id(*id) : parse_filter(args[2], value);
    if (!filter) co_return session.out.error(filter.error().message);
    filters.push_back(*filter);
  }
  using Lines = std::map<std::int64_t, std::string>;
  const auto list = [filters](Service& service) {
    Lines lines;
    for (const auto& [id, each] : service.sessions) {
      const auto passes = [other = each](const ClientFilter& filter) { return filter(*other); };
      if (!each->killed && (filters.empty() || std::ranges::any_of(filters, passes)))
        lines[id] = describe_client(*each);
    }
    return lines;
  };
  std::vector<Lines> parts = co_await session.service.ask_all(list);
  Lines all;
  for (Lines& part : parts) all.merge(part);
  std::string text;
  for (const auto& [id, line] : all) text += line;
  session.out.verbatim(text);
}

Task<void> client_kill(Session& session, Args args) {
  for (std::size_t i = 2; i + 1 < args.size(); i += 2) {
    if (spells(args[i], "user") && !session.service.roster.find(args[i + 1]))
      co_return session.out.error("ERR No such user '" + excerpt(args[i + 1]) + "'");
  }
  const Result<std::vector<ClientFilter>> filters = filters_of_victims(session, args);
  if (!filters) co_return session.out.error(filters.error().message);
  const auto kill = [all = *filters, killer = session.id](Service& service) {
    std::int64_t count = 0;
    for (const auto& [id, victim] : service.sessions) {
      const auto passes = [other = victim](const ClientFilter& filter) { return filter(*other); };
      if (victim->killed || !std::ranges::all_of(all, passes)) continue;
      victim->killed = true;
      victim->quitting = true;
      if (id != killer) victim->drop("");
      ++count;
    }
    return count;
  };
  const std::vector<std::int64_t> counts = co_await session.service.ask_all(kill);
  const std::int64_t killed = std::reduce(counts.begin(), counts.end());
  if (args.size() > 3) co_return session.out.integer(killed);
  if (killed == 0) co_return session.out.error("ERR No such client");
  session.out.ok();
}

Task<void> client_unblock(Session& session, Args args) {
  OptionCursor options(args, 3);
  const BlockingCommand::Ending ending =
      options.take("error") ? BlockingCommand::Ending::kError : BlockingCommand::Ending::kTimeout;
  if (ending == BlockingCommand::Ending::kTimeout) options.take("timeout");
  if (options.left() > 0) co_return session.out.error("ERR CLIENT UNBLOCK reason should be TIMEOUT or ERROR");
  const std::optional<std::int64_t> id = parse_integer(args[2]);
  if (!id) co_return session.out.error(kNotAnInteger);
  const auto unblock = [target = *id, ending](Service& service, const std::function<void(int)>& done) {
    const auto found = service.sessions.find(target);
    if (found == service.sessions.end() || !found->second->block) return done(0);
    found->second->block->interrupt(ending, [done](bool interrupted) { done(interrupted ? 1 : 0); });
  };
  const std::vector<int> unblocked = co_await ask_each<int>(session.service.loop(), session.service.all.each, unblock);
  session.out.integer(std::ranges::max(unblocked));
}

Task<void> client_pause(Session& session, Args args) {
  if (args.size() > 4) co_return session.out.error(data::bad_subcommand(args).message);
  const bool all = args.size() == 3 || spells(args[3], "all");
  if (!all && !spells(args[3], "write")) co_return session.out.error("ERR CLIENT PAUSE mode must be WRITE or ALL");
  const Result<Duration> duration = parse_timeout(session, args[2]);
  if (!duration) co_return session.out.error(duration.error().message);
  co_await begin_pause(session, *duration, all);
  session.out.ok();
}

Task<void> client_unpause(Session& session, Args) {
  co_await end_pause(session);
  session.out.ok();
}

}  // namespace ringkv::redis::commands

std::string ringkv::redis::describe_client(const Session& session) { return commands::line_of(session); }
