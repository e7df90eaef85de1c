#include "node/redis/server.hpp"

#include <algorithm>

#include "node/redis/connection.hpp"

namespace ringkv::redis {
namespace {

constexpr std::ptrdiff_t kMaxHeldBytes = 512 * kMiB;
constexpr Duration kRefreshInterval = 250ms;

}  // namespace

Result<std::unique_ptr<Server>> Server::open(EventLoop& loop, Router& router, const ServerOptions& options, Log log) {
  std::unique_ptr<Server> server(new Server(router, options, std::move(log)));
  const auto on_stream = [self = server.get()](std::unique_ptr<Stream> stream) {
    self->scope_.spawn(self->serve(std::move(stream)));
  };
  Result<std::unique_ptr<Listener>> listener =
      Listener::open(loop, options.address, options.max_connections, on_stream);
  if (!listener) return listener.error();
  server->listener_ = std::move(*listener);
  if (options.cluster) server->scope_.spawn(server->follow_ring());
  return server;
}

Server::Server(Router& router, const ServerOptions& options, Log log)
    : service_{.router = router,
               .security = options.security,
               .self = options.self,
               .address = options.address,
               .cluster = options.cluster,
               .max_connections = options.max_connections},
      log_(std::move(log)) {}

Task<void> Server::serve(std::unique_ptr<Stream> stream) {
  Connection connection(service_, std::move(stream), std::bind_front(&Server::account, this));
  connections_.insert(&connection);
  const std::string trouble = co_await connection.serve();
  if (!trouble.empty()) log_(Severity::kWarning, "closed the Redis client " + connection.peer() + ": " + trouble);
  connections_.erase(&connection);
  held_bytes_ -= static_cast<std::ptrdiff_t>(connection.held_bytes());
}

Task<void> Server::follow_ring() {
  // A cluster keeps its placement for life, so there is no point in going on with the wrong one.
  while (service_.slots || service_.slots.error().cause != Cause::kInvalid) {
    co_await service_.refresh_slots();
    co_await sleep(service_.loop(), kRefreshInterval);
  }
  log_(Severity::kError, service_.slots.error().message);
}

void Server::account(std::ptrdiff_t change) {
  held_bytes_ += change;
  if (held_bytes_ <= kMaxHeldBytes) return;
  Connection* largest = *std::ranges::max_element(connections_, {}, &Connection::held_bytes);
  largest->drop("Redis clients held over 512 MiB of requests and replies, and it held the most");
}

}  // namespace ringkv::redis
