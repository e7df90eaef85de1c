#include "node/redis/server.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "node/redis/connection.hpp"

namespace ringkv::redis {
namespace {

constexpr std::ptrdiff_t kMaxHeldBytes = 512 * kMiB;

}  // namespace

Result<std::unique_ptr<Server>> Server::open(EventLoop& loop, Router& router, const ServerOptions& options, Log log) {
  std::unique_ptr<Server> server(new Server(router, options, std::move(log)));
  Result<std::unique_ptr<Listener>> listener =
      Listener::open(loop, options.address, options.max_connections, std::bind_front(&Server::accept, server.get()));
  if (!listener) return listener.error();
  server->listener_ = std::move(*listener);
  return server;
}

Server::Server(Router& router, const ServerOptions& options, Log log)
    : service_{.router = router,
               .security = options.security,
               .self = options.self,
               .address = options.address,
               .cluster = options.cluster,
               .max_connections = options.max_connections,
               .describe = options.describe,
               .vitals = options.vitals,
               .scripts = options.scripts,
               .log = std::move(log),
               .by_key = options.by_key,
               .script_timeout = options.script_timeout} {}

Subscribers Server::reach_subscribers(const Message& request) {
  if (const auto* census = std::get_if<Census>(&request)) return service_.channels.count(*census);
  return service_.channels.deliver(std::get<Publish>(request), service_.loop().now());
}

void Server::accept(std::unique_ptr<Stream> stream) {
  if (!listener_->full()) return scope_.spawn(serve(std::move(stream)));
  ++service_.statistics.totals.rejected_connections;
  if (limit_log_.allows(service_.loop().now())) {
    service_.log(Severity::kWarning,
                 fmt::format("refused the Redis client {}: max number of clients reached; the limit is {}, a quarter "
                             "of the node's file descriptors",
                             stream->peer_address(), service_.max_connections));
  }
  turn_away(std::move(stream), service_.security);
}

Task<void> Server::serve(std::unique_ptr<Stream> stream) {
  Connection connection(service_, std::move(stream), std::bind_front(&Server::account, this));
  connections_.insert(&connection);
  const std::string trouble = co_await connection.serve();
  if (!trouble.empty() && (!connection.stranger() || strangers_log_.allows(service_.loop().now()))) {
    service_.log(Severity::kWarning, "closed the Redis client " + connection.peer() + ": " + trouble);
  }
  connections_.erase(&connection);
  held_bytes_ -= static_cast<std::ptrdiff_t>(connection.held_bytes());
}

// Strangers go first, or many small ones could cost a real client its connection.
void Server::account(std::ptrdiff_t change) {
  held_bytes_ += change;
  if (held_bytes_ <= kMaxHeldBytes || std::exchange(shedding_, true)) return;
  std::vector<Connection*> holders;
  std::ranges::copy_if(connections_, std::back_inserter(holders), &Connection::held_bytes);
  const auto rank = [](const Connection* holder) { return std::pair(holder->stranger(), holder->held_bytes()); };
  std::ranges::make_heap(holders, {}, rank);
  for (; held_bytes_ > kMaxHeldBytes && !holders.empty(); holders.pop_back()) {
    std::ranges::pop_heap(holders, {}, rank);
    holders.back()->drop(std::string("Redis clients held over 512 MiB of requests and replies, and it ") +
                         (holders.back()->stranger() ? "had not authenticated" : "held the most"));
  }
  shedding_ = false;
}

}  // namespace ringkv::redis
