#pragma once

#include <array>
#include <optional>
#include <string>
#include <string_view>

#include "client/kvctl/bench/zipf.hpp"
#include "client/router/router.hpp"
#include "common/base/histogram.hpp"

namespace ringkv::kvctl {

inline constexpr std::int64_t kMaxBenchKeys = 10'000'000'000;  // "bench:" and ten digits make 16 bytes.

struct Workload {
  enum class Keys : std::uint8_t { kUniform, kZipfian, kOneCounter };
  std::string_view name;
  Keys keys = Keys::kUniform;
  double reads = 0;          // The share of operations that only read.
  bool reads_first = false;  // The others read before they write.
};

inline constexpr std::array kWorkloads{
    Workload{"put"},
    Workload{"get", Workload::Keys::kUniform, 1},
    Workload{"ycsb-a", Workload::Keys::kZipfian, 0.5},
    Workload{"ycsb-b", Workload::Keys::kZipfian, 0.95},
    Workload{"ycsb-f", Workload::Keys::kZipfian, 0.5, true},
    Workload{"incr", Workload::Keys::kOneCounter},
};

struct BenchPlan {
  Workload workload;
  std::size_t in_flight = 0;
  Duration duration{};
  std::uint64_t keys = 0;
  std::size_t value_bytes = 0;
  bool incompressible = false;
  std::int64_t rate = 0;  // Operations a second, or 0 for as many as the cluster takes.
};

struct Measurement {
  std::uint64_t ops = 0, errors = 0;
  std::uint64_t unsent = 0;  // Due at the fixed rate, but still waiting for their turn at the end.
  Duration elapsed{};
  Histogram latency;  // Of errors too.
  std::optional<Error> first_error;
};

// Puts load on a cluster from the router's own loop.
class Generator {
 public:
  Generator(Router& router, BenchPlan plan);

  // Writes every key once.
  Task<Status> load();
  Task<Measurement> measure();

  // Of whichever of the two is running.
  [[nodiscard]] double fraction_done() const;

 private:
  Task<Status> in_parallel(std::size_t count, Task<Status> (Generator::*lane)());
  Task<Status> load_lane();
  Task<Status> measure_lane();
  [[nodiscard]] Instant due(std::uint64_t turn) const;
  void count(const Result<Outcome>& outcome, Duration latency);
  std::string next_key();
  Operation next_write();

  Router& router_;
  Loop& loop_;
  Random& random_;
  BenchPlan plan_;
  Zipf zipf_;
  std::uint64_t loaded_ = 0, turns_ = 0;
  std::optional<Instant> start_;
  Measurement measurement_;
};

}  // namespace ringkv::kvctl
