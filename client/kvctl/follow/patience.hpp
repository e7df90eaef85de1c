#pragma once

#include "client/kvctl/session.hpp"

namespace ringkv::kvctl {

// How a command that runs until it is stopped outlasts an outage: for ever, or briefly once is_asked_to_stop().
class Patience {
 public:
  explicit Patience(Session& session) : session_(session) {}

  // Whether to try again after that. If so, it has said why, and rested.
  bool waits_out(const Error& error);
  // Returns whether that ends an outage.
  bool note_success();

 private:
  Session& session_;
  std::string last_trouble_;
  std::optional<Instant> give_up_at_;
};

}  // namespace ringkv::kvctl
