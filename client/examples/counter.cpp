// Counts a visit. The client retries by itself, and a retried increment counts once.
//
//   counter HOST:PORT

#include <iostream>
#include <ringkv/client.hpp>

int main(int argc, char** argv) {
  ringkv::Client client({.nodes = {argv + 1, argv + argc}});

  const ringkv::Result<ringkv::Outcome> visits = client.incr("visits");
  if (!visits) {
    const bool maybe = visits.error().cause == ringkv::Cause::kUnknown;
    std::cerr << (maybe ? "perhaps counted: " : "not counted: ") << visits.error().message << '\n';
    return 1;
  }
  if (!visits->ok()) {
    std::cerr << "'visits' does not hold a counter that can grow\n";
    return 1;
  }
  std::cout << visits->number << '\n';
}
