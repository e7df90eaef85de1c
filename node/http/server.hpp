#pragma once

#include <functional>
#include <memory>
#include <string>
#include <thread>

#include "common/net/security.hpp"

namespace httplib {
class Server;
}

namespace ringkv::http {

// Serves /healthz and /readyz on threads of its own, until it is destroyed. All else needs a credential.
class Server {
 public:
  // `ready` is called on those threads.
  static Result<std::unique_ptr<Server>> open(const std::string& address, const Security& security,
                                              std::function<Status()> ready);
  explicit Server(std::unique_ptr<httplib::Server> bound);
  ~Server();

 private:
  std::unique_ptr<httplib::Server> server_;
  std::thread thread_;
};

}  // namespace ringkv::http
