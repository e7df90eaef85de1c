#pragma once

#include <fmt/core.h>

#include <atomic>

#include "ringkv/client.hpp"
#include "tests/cluster/support/checks.hpp"
#include "tests/support/catch.hpp"

// Numbered keys, in the quantities that benchmarks need.

namespace ringkv::test {

using Clock = std::chrono::steady_clock;
using Milliseconds = std::chrono::duration<double, std::milli>;

inline constexpr std::size_t kValueBytes = 100;

inline std::string key_number(std::uint64_t number) { return fmt::format("key:{:012}", number); }

// Applies an operation to each of so many keys.
inline void for_keys(const Cluster& cluster, std::size_t count, const std::function<Operation()>& operation,
                     std::size_t first = 0) {
  std::atomic<std::size_t> errors = 0;
  {
    Client client({cluster.addresses(), 60s});
    for (std::size_t i = first; i < first + count; ++i) {
      client.execute_async(key_number(i), operation(), [&errors](const Result<Outcome>& result) {
        if (!result) ++errors;
      });
    }
  }
  REQUIRE(errors == 0);
}

inline void write_keys(const Cluster& cluster, std::size_t count) {
  Random random(1);
  for_keys(cluster, count, [&] { return Operation::put(random_text(random, kValueBytes)); });
}

}  // namespace ringkv::test
