#include <fmt/core.h>

#include <algorithm>
#include <numeric>

#include "node/redis/commands/handlers.hpp"

// The commands that look at the connections of every node, or act on them.

namespace ringkv::redis::commands {
namespace {

constexpr Duration kTimeToFinishWrites = 5s;
constexpr Duration kLookInterval = 1ms;

// It tells the nodes apart, which an address of all interfaces would not.
const std::string& local_address(const Service& service) {
  const std::vector<NodeStatus>& statuses = service.node->gossip_state.statuses;
  const auto own = std::ranges::find(statuses, service.self, &NodeStatus::id);
  const bool is_any = service.address.starts_with("0.0.0.0:") || service.address.starts_with("[::]:");
  return is_any && own != statuses.end() ? own->redis_address : service.address;
}

std::string flags_of(const Session& session) {
  std::string flags;
  if (session.subscriptions.monitors) flags += 'O';
  if (session.is_replica) flags += 'S';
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
      session.id, session.peer, local_address(session.service), session.name, since(session.opened),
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
    return ClientFilter([value](const Session& other) { return local_address(other.service) == value; });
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
  return ClientFilter([type](const Session& other) {
    if (other.is_replica) return type == "replica" || type == "slave";
    return type == (other.subscriptions.any() ? "pubsub" : "normal");
  });
}

Result<std::vector<ClientFilter>> filters_of_victims(std::int64_t killer, const Args& args) {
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
  if (spares_itself) filters.emplace_back([killer](const Session& other) { return other.id != killer; });
  return filters;
}

// A client is listed if it passes any.
Result<std::vector<ClientFilter>> filters_of_list(const Args& args) {
  OptionCursor options(args, 2);
  const bool well_formed =
      options.left() == 0 || options.take("id", 1) || (options.take("type") && options.left() == 1);
  if (!well_formed) return data::refusal(kSyntaxError);
  std::vector<ClientFilter> filters;
  for (const std::string& value : options.rest()) {
    const std::optional<std::int64_t> id = parse_integer(value);
    if (!spells(args[2], "id")) {
      filters.push_back(TRY(parse_filter(args[2], value)));
    } else if (id) {
      filters.push_back(has_id(*id));
    } else {
      return data::refusal("ERR Invalid client ID");
    }
  }
  return filters;
}

std::int64_t id_in(std::string_view line) { return parse_integer(line.substr(3, line.find(' ') - 3)).value_or(0); }

ClientsControlled counted(const std::vector<std::int64_t>& counts) {
  return {.count = std::reduce(counts.begin(), counts.end())};
}

}  // namespace

void client_info(Session& session, const Args&) { session.out.verbatim(describe_client(session)); }

Task<ClientsControlled> list_here(Service& service, ControlClients order) {
  const Result<std::vector<ClientFilter>> filters = filters_of_list(order.args);
  if (!filters) co_return ClientsControlled{};
  const auto list = [any = *filters](Service& thread) {
    std::vector<std::string> lines;
    for (const auto& [id, each] : thread.sessions) {
      const auto passes = [other = each](const ClientFilter& filter) { return filter(*other); };
      if (!each->killed && (any.empty() || std::ranges::any_of(any, passes))) lines.push_back(describe_client(*each));
    }
    return lines;
  };
  std::vector<std::vector<std::string>> parts = co_await service.ask_all(list);
  ClientsControlled all;
  for (std::vector<std::string>& part : parts) std::ranges::move(part, std::back_inserter(all.lines));
  all.count = std::ssize(all.lines);
  co_return all;
}

Task<void> client_list(Session& session, Args args) {
  if (const auto filters = filters_of_list(args); !filters) co_return session.out.error(filters.error().message);
  const bool names_one = args.size() == 4 && spells(args[2], "id");
  ClientsControlled all = co_await run_on_every_node(session, std::move(args), names_one);
  std::ranges::sort(all.lines, {}, id_in);
  std::string text;
  for (const std::string& line : all.lines) text += line;
  session.out.verbatim(text);
}

Task<ClientsControlled> kill_here(Service& service, ControlClients order) {
  const Result<std::vector<ClientFilter>> filters = filters_of_victims(order.client, order.args);
  if (!filters) co_return ClientsControlled{};
  const auto kill = [all = *filters, killer = order.client](Service& thread) {
    std::int64_t count = 0;
    for (const auto& [id, victim] : thread.sessions) {
      const auto passes = [other = victim](const ClientFilter& filter) { return filter(*other); };
      if (victim->killed || !std::ranges::all_of(all, passes)) continue;
      victim->killed = true;
      victim->quitting = true;
      if (id != killer) victim->drop("");
      ++count;
    }
    return count;
  };
  co_return counted(co_await service.ask_all(kill));
}

Task<void> client_kill(Session& session, Args args) {
  for (std::size_t i = 2; i + 1 < args.size(); i += 2) {
    if (spells(args[i], "user") && !session.service.roster.find(args[i + 1]))
      co_return session.out.error("ERR No such user '" + excerpt(args[i + 1]) + "'");
  }
  if (const auto filters = filters_of_victims(session.id, args); !filters)
    co_return session.out.error(filters.error().message);
  const bool is_old_form = args.size() == 3;
  const bool names_one = is_old_form || spells(args[2], "id");
  const ClientsControlled killed = co_await run_on_every_node(session, std::move(args), names_one);
  if (!is_old_form) co_return session.out.integer(killed.count);
  if (killed.count == 0) co_return session.out.error("ERR No such client");
  session.out.ok();
}

Task<ClientsControlled> unblock_here(Service& service, ControlClients order) {
  const BlockingCommand::Ending ending =
      spells(order.args.back(), "error") ? BlockingCommand::Ending::kError : BlockingCommand::Ending::kTimeout;
  const auto unblock = [target = parse_integer(order.args[2]).value_or(0), ending](
                           Service& thread, const std::function<void(std::int64_t)>& done) {
    const auto found = thread.sessions.find(target);
    if (found == thread.sessions.end() || !found->second->block) return done(0);
    found->second->block->interrupt(ending, [done](bool interrupted) { done(interrupted ? 1 : 0); });
  };
  co_return counted(co_await ask_each<std::int64_t>(service.loop(), service.all.each, unblock));
}

Task<void> client_unblock(Session& session, Args args) {
  OptionCursor options(args, 3);
  if (!options.take("error")) options.take("timeout");
  if (options.left() > 0) co_return session.out.error("ERR CLIENT UNBLOCK reason should be TIMEOUT or ERROR");
  if (!parse_integer(args[2])) co_return session.out.error(kNotAnInteger);
  const ClientsControlled unblocked = co_await run_on_every_node(session, std::move(args), true);
  session.out.integer(unblocked.count);
}

// Unless it is already paused for longer or more strictly.
Task<ClientsControlled> pause_here(Service& service, ControlClients order) {
  const Result<Duration> duration = parse_timeout(service, order.args[2]);
  if (!duration) co_return ClientsControlled{};
  const auto begin = [duration = *duration, all = !spells(order.args.back(), "write")](Service& thread) {
    Pause& pause = thread.pause;
    const Instant now = thread.loop().now();
    pause.all = all || (pause.all && pause.is_on(now));
    return pause.until = std::max(pause.until, now + duration);
  };
  co_await service.ask_all(begin);
  co_return ClientsControlled{};
}

Task<ClientsControlled> count_writers_here(Service& service, ControlClients order) {
  const auto count = [own = order.client](Service& thread) -> std::int64_t {
    return std::ranges::count_if(thread.sessions, [own](const auto& each) {
      const Session& other = *each.second;
      return other.id != own && !other.paused && !other.blocked() && other.buffers().writes > 0;
    });
  };
  co_return counted(co_await service.ask_all(count));
}

Task<void> client_pause(Session& session, Args args) {
  if (args.size() > 4) co_return session.out.error(data::bad_subcommand(args).message);
  if (args.size() == 4 && !spells(args[3], "all") && !spells(args[3], "write"))
    co_return session.out.error("ERR CLIENT PAUSE mode must be WRITE or ALL");
  const Result<Duration> duration = parse_timeout(session.service, args[2]);
  if (!duration) co_return session.out.error(duration.error().message);
  co_await run_on_every_node(session, std::move(args));

  // Whoever pauses writes to move the data elsewhere counts on none landing after the reply.
  Loop& loop = session.service.loop();
  const Args question{"client", "writers"};
  for (const Instant deadline = loop.now() + std::min(*duration, kTimeToFinishWrites); loop.now() < deadline;) {
    const ClientsControlled writers = co_await run_on_every_node(session, question, true);
    if (writers.count == 0) break;
    co_await sleep(loop, kLookInterval);
  }
  session.out.ok();
}

Task<ClientsControlled> unpause_here(Service& service, ControlClients /*order*/) {
  const auto end = [](Service& thread) {
    thread.pause.changed.notify();
    return std::exchange(thread.pause.until, Instant::min());
  };
  co_await service.ask_all(end);
  co_return ClientsControlled{};
}

Task<void> client_unpause(Session& session, Args args) {
  co_await run_on_every_node(session, std::move(args));
  session.out.ok();
}

}  // namespace ringkv::redis::commands

std::string ringkv::redis::describe_client(const Session& session) { return commands::line_of(session); }
