#pragma once

#include <functional>
#include <memory>
#include <string>

#include "common/base/waiting.hpp"
#include "common/net/stream.hpp"
#include "node/http/metrics.hpp"
#include "node/users/roster.hpp"

namespace ringkv::http {

struct ServerOptions {
  std::string address;
  users::Roster& roster;
  const data::CommandTable& commands;  // All that a user's rules may name.
  const Metrics& metrics;
  std::size_t max_connections = 0;
  std::function<Observation()> look;
  std::function<Task<Activity>()> activity;  // Of the whole cluster.
};

// Answers one request on each connection, until it is destroyed. Pages are written on a thread of its own.
class Server {
 public:
  static Result<std::unique_ptr<Server>> open(EventLoop& loop, ServerOptions options);
  Server(EventLoop& loop, ServerOptions options) : loop_(loop), options_(std::move(options)) {}

 private:
  Task<void> serve(std::unique_ptr<Stream> stream);
  Task<std::optional<std::string>> write_page(std::string request, std::string peer, std::optional<Activity> activity);

  EventLoop& loop_;
  ServerOptions options_;
  WorkerThread writer_;
  Shared<Activity> gathering_{loop_};
  std::unique_ptr<Listener> listener_;
  Scope scope_;
};

}  // namespace ringkv::http
