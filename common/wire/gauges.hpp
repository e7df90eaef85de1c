#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <string>
#include <string_view>

#include "common/base/text.hpp"

// What a node measures of itself, for operators. /metrics, `kvctl status` and the dashboard
// all go by the table below, so a new gauge is a row there and its use: `++counters[gauge("streamed_in_keys")]`.

namespace ringkv {

struct Gauge {
  enum class Reach : std::uint8_t {
    kMetrics,  // Only the node's own /metrics has it.
    kStatus,   // `status --json` too, as 0 if the node does not answer.
    kGossip,   // Every node hears it, so `status` has the last that was heard, or null.
  };
  enum class Unit : std::uint8_t { kCount, kBytes, kFlag };
  // In place of an id. These have a field each on the wire, where release 2 looks for them.
  static constexpr std::uint16_t kOwnField = 0;

  std::uint16_t id = 0;   // On the wire, so it is never used again.
  std::string_view name;  // Also its field in `status --json`.
  Reach reach = Reach::kMetrics;
  Unit unit = Unit::kCount;
  std::string_view metric;  // It is a counter if this ends in "_total".
  std::string_view help;
  std::string_view column;  // Its heading in `status` and on the dashboard, if it has one. That takes kGossip.

  [[nodiscard]] std::string show(std::uint64_t value) const {
    return unit == Unit::kBytes ? format_bytes(value) : std::to_string(value);
  }
};

inline constexpr std::array kGauges = [] {
  using enum Gauge::Reach;
  using enum Gauge::Unit;
  constexpr std::uint16_t kOwnField = Gauge::kOwnField;
  return std::array{
      Gauge{kOwnField, "streamed_in_keys", kStatus, kCount, "ringkv_streamed_in_keys_total",
            "Keys received for moving arcs."},
      Gauge{kOwnField, "streamed_in_bytes", kStatus, kBytes, "ringkv_streamed_in_bytes_total",
            "Their keys and values."},
      Gauge{kOwnField, "keys", kGossip, kCount, "ringkv_keys", "Keys of which it holds a copy.", "Keys"},
      Gauge{kOwnField, "disk_bytes", kGossip, kBytes, "ringkv_disk_used_bytes", "The size of its data directory.",
            "Disk"},
      Gauge{kOwnField, "memory_bytes", kGossip, kBytes, "ringkv_memory_resident_bytes",
            "The resident memory of its process.", "Memory"},
      Gauge{kOwnField, "connections", kGossip, kCount, "ringkv_client_connections",
            "Native and Redis clients that are connected to it.", "Clients"},
      Gauge{kOwnField, "write_stalls", kGossip, kCount, "ringkv_write_stalls_total",
            "Times that RocksDB began to hold writes up.", "Stalls"},
      Gauge{kOwnField, "write_stalled", kGossip, kFlag, "ringkv_write_stalled", "Whether RocksDB holds writes up now."},
      Gauge{kOwnField, "arcs_to_upgrade", kStatus, kCount, "ringkv_arcs_to_upgrade",
            "Arcs that still wait for their records of format 1."},
      Gauge{1, "arcs_in_transactions", kMetrics, kCount, "ringkv_arcs_in_transactions",
            "Arcs whose log has a lock, an intent or a decision."},
      Gauge{2, "coordinated_logs", kGossip, kCount, "ringkv_coordinated_logs", "Logs that it coordinates.", "Logs"},
      Gauge{3, "home_requests", kMetrics, kCount, "ringkv_home_requests_total",
            "Requests that it has run as their home."},
      Gauge{4, "crossing_requests", kMetrics, kCount, "ringkv_crossing_requests_total",
            "Those of them whose keys lay in several arcs."},
      Gauge{5, "used_bytes", kGossip, kBytes, "ringkv_used_bytes",
            "The keys and values of the logs that it coordinates. max-data bounds the sum over all nodes."},
      Gauge{6, "evicted_keys", kGossip, kCount, "ringkv_evicted_keys_total",
            "Keys that it has deleted to stay within max-data."},
  };
}();

static_assert(std::ranges::all_of(kGauges, [](const Gauge& each) {
  return each.id == Gauge::kOwnField || std::ranges::count(kGauges, each.id, &Gauge::id) == 1;
}));

// A name that has no row does not compile.
consteval const Gauge& gauge(std::string_view name) {
  return kGauges.at(std::ranges::find(kGauges, name, &Gauge::name) - kGauges.begin());
}

template <class Number>
class PerGauge {
 public:
  Number& operator[](const Gauge& row) { return numbers_[&row - kGauges.data()]; }
  const Number& operator[](const Gauge& row) const { return numbers_[&row - kGauges.data()]; }

  // A node's readings are the sum of what its process and each of its shards measure.
  template <class Other>
  void add(const PerGauge<Other>& part) {
    for (const Gauge& row : kGauges) (*this)[row] += part[row];
  }

 private:
  std::array<Number, kGauges.size()> numbers_{};
};
using Readings = PerGauge<std::uint64_t>;

struct Vitals {
  std::string version;  // Empty if none of this is known.
  Readings readings;    // From another node, only those of Reach::kGossip.
};

}  // namespace ringkv
