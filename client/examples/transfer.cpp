// Moves 10 from alice to bob, wherever on the ring they are, and prints what alice has left. It never overdraws: while
// she has too little, it waits.
//
//   transfer HOST:PORT

#include <cstdlib>
#include <iostream>
#include <ringkv/client.hpp>

namespace {

constexpr int kAmount = 10;

int fail(const std::string& why) {
  std::cerr << why << '\n';
  return 1;
}

}  // namespace

int main(int argc, char** argv) {
  ringkv::Client client({.nodes = {argv + 1, argv + argc}});
  const std::string amount = std::to_string(kAmount);

  for (std::optional<ringkv::Revision> seen;;) {
    const ringkv::Result<ringkv::KeyState> alice = client.watch("alice", seen);
    if (!alice) return fail(alice.error().message);
    seen = alice->revision;
    if (std::atoll(alice->value.value_or("0").c_str()) < kAmount) continue;

    const auto moved = client.transact({.commands = {{"DECRBY", "alice", amount}, {"INCRBY", "bob", amount}},
                                        .if_unchanged = {{"alice", alice->revision}}});
    if (!moved) return fail(moved.error().message);
    if (moved->aborted) continue;
    for (const ringkv::CommandReply& reply : moved->replies) {
      if (!reply.ok()) return fail("an account does not hold a number, and the other has changed alone: " + reply.text);
    }
    std::cout << moved->replies[0].integer << '\n';
    return 0;
  }
}
