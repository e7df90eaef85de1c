#include "node/http/server.hpp"

#include <httplib.h>

#include "common/base/text.hpp"

namespace ringkv::http {
namespace {

constexpr std::size_t kThreads = 4;
constexpr time_t kIdleSeconds = 1;  // A connection holds a thread, and holds up a stop.
constexpr int kUnavailable = 503;
constexpr const char* kPlainText = "text/plain; charset=utf-8";

}  // namespace

Result<std::unique_ptr<Server>> Server::open(const std::string& address, std::function<Status()> ready) {
  const Result<HostPort> where = parse_address(address);
  if (!where) return where.error();
  auto server = std::make_unique<httplib::Server>();
  server->new_task_queue = [] { return new httplib::ThreadPool(kThreads); };
  server->set_keep_alive_timeout(kIdleSeconds).set_read_timeout(kIdleSeconds).set_payload_max_length(0);
  // The default, SO_REUSEPORT, would share a port that is in use.
  server->set_socket_options([](socket_t socket) {
    const int yes = 1;
    setsockopt(socket, SOL_SOCKET, SO_REUSEADDR, &yes, sizeof yes);
  });

  server->Get("/healthz",
              [](const httplib::Request&, httplib::Response& response) { response.set_content("ok\n", kPlainText); });
  server->Get("/readyz", [ready = std::move(ready)](const httplib::Request&, httplib::Response& response) {
    const Status status = ready();
    if (!status) response.status = kUnavailable;
    response.set_content(status ? "ready\n" : "not ready: " + printable(status.error().message) + "\n", kPlainText);
  });
  if (!server->bind_to_port(where->host, where->port)) return Error{Cause::kInvalid, "cannot listen on " + address};
  return std::make_unique<Server>(std::move(server));
}

Server::Server(std::unique_ptr<httplib::Server> bound)
    : server_(std::move(bound)), thread_([this] { server_->listen_after_bind(); }) {
  // A stop that came before this would be lost.
  while (!server_->is_running()) std::this_thread::yield();
}

Server::~Server() {
  server_->stop();
  thread_.join();
}

}  // namespace ringkv::http
