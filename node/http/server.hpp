#pragma once

#include <functional>
#include <memory>
#include <string>
#include <thread>

#include "common/net/security.hpp"
#include "node/http/metrics.hpp"

namespace httplib {
class Server;
}

namespace ringkv::http {

// Serves the dashboard, the metrics and the health checks on threads of its own, until it is destroyed.
class Server {
 public:
  using Look = std::function<Result<Snapshot>()>;  // Called on those threads.

  static Result<std::unique_ptr<Server>> open(const std::string& address, const Security& security,
                                              const Metrics& metrics, Look look);
  explicit Server(std::unique_ptr<httplib::Server> bound);
  ~Server();

 private:
  std::unique_ptr<httplib::Server> server_;
  std::thread thread_;
};

}  // namespace ringkv::http
