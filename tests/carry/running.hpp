#pragma once

#include <csignal>

#include "tests/cluster/support/checks.hpp"
#include "tests/support/catch.hpp"

namespace ringkv::test {

// A command of kvctl that runs until it is stopped.
class Running {
 public:
  // Returns once it has said that it is in sync, or has printed a cursor.
  explicit Running(const Words& command) : process(command) {
    const auto is_ready = [&] { return mentions(process.err(), "in sync") || mentions(process.out(), "cursor"); };
    std::ignore = eventually([&] { return is_ready() || process.exit_code(); }, 30min);
    INFO(process.err());
    REQUIRE_FALSE(process.exit_code());
  }

  Output stop(int signal = SIGINT) {
    process.signal(signal);
    const Output output = process.wait();
    CAPTURE(output.err);
    REQUIRE(output.exit_code == 0);
    return output;
  }

  Process process;
};

}  // namespace ringkv::test
