#pragma once

#include <vector>

#include "client/kvctl/cli/command.hpp"
#include "client/kvctl/cli/interrupt.hpp"
#include "client/kvctl/cli/output.hpp"
#include "client/kvctl/formats/json.hpp"
#include "client/router/router.hpp"
#include "common/net/tcp_network.hpp"

namespace ringkv::kvctl {

[[nodiscard]] std::vector<Option> global_options();
[[nodiscard]] SecurityFiles security_files(const Arguments& arguments);

// What a command works with. Nothing connects until the router is asked for something.
class Session {
 public:
  Session(Arguments arguments, Output& out, Security& security);

  [[nodiscard]] const Arguments& args() const { return arguments_; }
  Output& out() { return out_; }
  Router& router() { return router_; }
  [[nodiscard]] Database database() const { return router_.options().database; }
  EventLoop& loop() { return world_.loop; }

  template <class T>
  T run(Task<T> task) {
    return world_.loop.run(std::move(task));
  }
  template <class T>
  T run_until_interrupt(Task<T> task) {
    return run(interruptible(loop(), std::move(task)));
  }

  // Lets the loop run meanwhile. An interrupt ends it.
  Status rest(Duration time);

  [[nodiscard]] bool json() const { return arguments_.has("--json"); }
  // Prints the form of a command's result that was asked for. `for_people` brings its own newlines.
  Exit report(const Json& for_scripts, std::string_view for_people);
  // Likewise for a change, of which people read on standard error, since standard output is for data.
  Exit announce(const Json& for_scripts, std::string_view for_people);

 private:
  Arguments arguments_;
  Output& out_;
  RealEnv world_;
  Router router_;
};

}  // namespace ringkv::kvctl
