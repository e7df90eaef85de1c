// Takes a lock that frees itself if its holder dies. The lock can also expire under a holder that is merely slow, so
// whatever it guards must refuse a fencing token lower than the highest that it has seen.
//
//   lock HOST:PORT

#include <iostream>
#include <ringkv/client.hpp>
#include <thread>

namespace {

using namespace std::chrono_literals;

// Returns the fencing token: the lock's revision, which is higher for each new holder.
ringkv::Result<ringkv::Revision> acquire(ringkv::Client& client) {
  while (true) {
    const auto taken = client.put("lock", "", ringkv::Condition::absent(), ringkv::Expiry::after(10s));
    if (!taken) return taken.error();
    if (taken->ok()) return taken->revision;
    std::this_thread::sleep_for(50ms);
  }
}

}  // namespace

int main(int argc, char** argv) {
  ringkv::Client client({.nodes = {argv + 1, argv + argc}});
  const ringkv::Result<ringkv::Revision> token = acquire(client);
  if (!token) {
    std::cerr << token.error().message << '\n';
    return 1;
  }

  std::cout << *token << '\n';  // The work goes here, with the token on each of its writes.

  // Only our own lock: by now it may be someone else's.
  const auto released = client.del("lock", ringkv::Condition::at_revision(*token));
  if (released && released->ok()) return 0;
  std::cerr << (released ? "the lock expired before the work ended" : released.error().message) << '\n';
  return 1;
}
