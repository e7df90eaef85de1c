#include "node/redis/whole_cluster.hpp"

#include <algorithm>
#include <array>

#include "node/redis/commands/handlers.hpp"

namespace ringkv::redis {
namespace {

// A node that has stood still must not act on what it finds in its sockets long after the answer has been given.
constexpr Duration kOrderLife = 10s;

struct Part {
  std::string_view command, subcommand;
  int arity = 0;  // As in a command's row.
  NodePart* run = nullptr;
  bool acts = false;
};
constexpr std::array kParts{
    Part{"client", "kill", -3, commands::kill_here, true},
    Part{"client", "list", -2, commands::list_here},
    Part{"client", "pause", -3, commands::pause_here, true},
    Part{"client", "unblock", -3, commands::unblock_here, true},
    Part{"client", "unpause", 2, commands::unpause_here, true},
    Part{"client", "writers", 2, commands::count_writers_here},
    Part{"config", "set", 4, commands::set_slowlog_here, true},
    Part{"slowlog", "get", 3, commands::get_slowlog_here},
    Part{"slowlog", "len", 2, commands::count_slowlog_here},
    Part{"slowlog", "reset", 2, commands::reset_slowlog_here, true},
};

const Part* part_for(const Args& args) {
  const auto* found = std::ranges::find_if(kParts, [&args](const Part& part) {
    return data::Command{.arity = part.arity}.accepts(args.size()) && spells(args[0], part.command) &&
           spells(args[1], part.subcommand);
  });
  return found != kParts.end() ? found : nullptr;
}

}  // namespace

Task<ClientsControlled> run_on_every_node(Session& session, Args args, bool one_is_enough) {
  Service& service = session.service;
  const Part* part = part_for(args);
  RINGKV_CHECK(part != nullptr);
  ControlClients order{std::move(args), session.id, ++service.last_order, service.router.time()};
  ClientsControlled all = co_await part->run(service, order);
  if (!service.node->ring || (one_is_enough && all.count > 0)) co_return all;

  Message request = std::move(order);
  Broadcaster::Round round = co_await service.router.broadcaster().ask_others(service.node->ring, std::move(request));
  for (Message& answer : round.answers) {
    auto* more = std::get_if<ClientsControlled>(&answer);
    if (more == nullptr) continue;
    all.count += more->count;
    std::ranges::move(more->lines, std::back_inserter(all.lines));
    std::ranges::move(more->slow, std::back_inserter(all.slow));
  }
  co_return all;
}

void RemoteCommands::serve(ControlClients order, Host::OnControlled done) {
  const Part* part = part_for(order.args);
  if (part == nullptr) return done({});
  if (!part->acts) return scope_.spawn(then(part->run(service_, std::move(order)), std::move(done)));
  if (order.sent < service_.router.time() - kOrderLife) return done({});

  const Instant now = service_.loop().now();
  for (; !by_age_.empty(); by_age_.pop_front()) {
    const Outcome& oldest = outcomes_.at(by_age_.front());
    if (!oldest.count || now - oldest.began <= 2 * kOrderLife) break;
    outcomes_.erase(by_age_.front());
  }
  const auto [entry, is_new] = outcomes_.try_emplace({order.client, order.serial}, Outcome{now});
  Outcome& outcome = entry->second;
  if (outcome.count) return done({.count = *outcome.count});
  outcome.waiting.push_back(std::move(done));
  if (!is_new) return;
  by_age_.push_back(entry->first);
  scope_.spawn(then(part->run(service_, std::move(order)), [&outcome](const ClientsControlled& answer) {
    outcome.count = answer.count;
    for (const Host::OnControlled& tell : std::exchange(outcome.waiting, {})) tell(answer);
  }));
}

}  // namespace ringkv::redis
