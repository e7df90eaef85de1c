#include "node/redis/server.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "node/redis/connection.hpp"

namespace ringkv::redis {
namespace {

// How long each stage of a stop may last.
constexpr Duration kTimeToPause = 500ms;
constexpr Duration kTimeForInput = 2500ms;
constexpr Duration kTimeToAnswer = 30s;  // More than a long read takes. A script's time is added.

}  // namespace

Server::Server(Services& all, Router& router, Announcer& announcer, Profile& profile, Headroom& headroom,
               const ServerOptions& options, Log log)
    : service_{options, all, router, announcer, profile, headroom, std::move(log)} {
  service_.shed = [this] { shed(); };
  all.each.push_back(&service_);
  service_.roster.watch(loop(), [this] {
    for (const auto& [id, session] : service_.sessions) session->review_rights();
  });
}

void Server::note_topology(std::shared_ptr<const Description> node) {
  const std::shared_ptr<const Description> before = std::exchange(service_.node, std::move(node));
  const bool was_cut_off = service_.channels.cut_off();
  service_.slots_outdated = true;
  service_.channels.note_topology(*service_.node);
  sentinel::note_topology(service_, *before, was_cut_off);
}

void Server::reach_subscribers(Message request, Host::OnSubscribers done) {
  const auto reach = [shared = std::make_shared<const Message>(std::move(request))](Service& service) {
    if (const auto* census = std::get_if<Census>(shared.get())) return service.channels.count(*census);
    return service.channels.deliver(std::get<Publish>(*shared));
  };
  scope_.spawn(then(service_.ask_all(reach), [done = std::move(done)](const std::vector<Subscribers>& parts) {
    Subscribers all;
    for (const Subscribers& part : parts) all.add(part);
    done(std::move(all));
  }));
}

void Server::accept(std::unique_ptr<ByteStream> stream) {
  if (!stream->listener_is_full()) return scope_.spawn(serve(std::move(stream)));
  ++service_.statistics.totals.rejected_connections;
  if (limit_log_.allows(service_.loop().now())) {
    service_.log(Severity::kWarning,
                 fmt::format("refused the Redis client {}: max number of clients reached; the limit is {}, a quarter "
                             "of the node's file descriptors",
                             stream->peer_address(), service_.max_connections));
  }
  turn_away(std::move(stream), service_.security);
}

Task<void> Server::serve(std::unique_ptr<ByteStream> stream) {
  Connection connection(service_, std::move(stream), std::bind_front(&Server::account, this));
  const auto listed = connections_.insert(connections_.end(), &connection);
  ++service_.all.connections;
  if (service_.stop != Stop::kNone) connection.note_stop();
  const std::string trouble = co_await connection.serve();
  if (!trouble.empty() && (!connection.stranger() || strangers_log_.allows(service_.loop().now()))) {
    service_.log(Severity::kWarning, "closed the Redis client " + connection.peer() + ": " + trouble);
  }
  connections_.erase(listed);
  --service_.all.connections;
  account(-static_cast<std::ptrdiff_t>(connection.held_bytes()));
  closed_.notify();
}

Task<void> Server::wind_down(Job done) {
  const std::array stages{std::pair(Stop::kAtPause, kTimeToPause), std::pair(Stop::kAfterInput, kTimeForInput),
                          std::pair(Stop::kNow, kTimeToAnswer + service_.script_timeout)};
  const auto all_closed = [this] { return connections_.empty(); };
  // So that a write which is still waiting its turn is answered too, if only with UNKNOWN.
  service_.router.finish_by(loop().now() + kTimeToAnswer + service_.script_timeout);
  for (const auto& [stage, patience] : stages) {
    service_.stop = stage;
    for (Connection* connection : connections_) connection->note_stop();
    co_await closed_.until(all_closed, loop().now() + patience);
  }
  if (!all_closed()) {
    service_.log(Severity::kWarning,
                 fmt::format("stopping while {} Redis client(s) still wait for a reply", connections_.size()));
  }
  done();
}

void Server::account(std::ptrdiff_t change) {
  held_bytes_ += change;
  if ((service_.all.held_bytes += change) <= kMaxHeldBytes || change < 0) return;
  for (Service* each : service_.all.each) run_on(service_.loop(), each->loop(), each->shed);
}

// Strangers go first, or many small ones could cost a real client its connection. Those with NO-EVICT go last.
void Server::shed() {
  const auto holds_too_much = [this] {
    return service_.all.held_bytes > kMaxHeldBytes && held_bytes_ > kMaxHeldBytes / std::ssize(service_.all.each);
  };
  if (!holds_too_much() || std::exchange(shedding_, true)) return;
  std::vector<Connection*> holders;
  std::ranges::copy_if(connections_, std::back_inserter(holders), &Connection::held_bytes);
  const auto rank = [](const Connection* holder) {
    return std::tuple(holder->stranger(), !holder->spared(), holder->held_bytes());
  };
  std::ranges::make_heap(holders, {}, rank);
  for (; holds_too_much() && !holders.empty(); holders.pop_back()) {
    std::ranges::pop_heap(holders, {}, rank);
    holders.back()->drop(std::string("Redis clients held over 512 MiB of requests and replies, and it ") +
                         (holders.back()->stranger() ? "had not authenticated" : "held the most"));
  }
  shedding_ = false;
}

}  // namespace ringkv::redis
