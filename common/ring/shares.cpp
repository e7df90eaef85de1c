#include "common/ring/shares.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <numeric>

#include "common/ring/replica_table.hpp"

namespace ringkv {
namespace {

constexpr double kRoundingError = 1e-9;

double total_weight(const std::vector<Member>& members) {
  return std::accumulate(members.begin(), members.end(), 0.0,
                         [](double sum, const Member& member) { return sum + member.weight; });
}

// The least x at which a function that never falls reaches the target.
double solve(double target, const auto& function) {
  double low = 0;
  double high = 2 / kMinWeight;
  for (int step = 0; step < 80; ++step) {
    const double middle = (low + high) / 2;
    (function(middle) < target ? low : high) = middle;
  }
  return high;
}

struct Zone {
  std::vector<double> weights;

  // The copies that its members hold when each unit of weight gets `rate` of one, and no member more than one.
  [[nodiscard]] double copies(double rate) const {
    double sum = 0;
    for (const double weight : weights) sum += std::min(1.0, rate * weight);
    return sum;
  }
};

// Copies per unit of weight in each zone. A zone holds at most one copy if there are enough zones, else at least one.
std::vector<double> zone_rates(const std::vector<Zone>& zones, std::uint32_t replicas) {
  const bool enough = zones.size() >= replicas;
  const auto bounded = [enough](double value, double bound) {
    return enough ? std::min(value, bound) : std::max(value, bound);
  };
  const double common_rate = solve(replicas, [&](double rate) {
    double sum = 0;
    for (const Zone& zone : zones) sum += bounded(zone.copies(rate), 1);
    return sum;
  });
  std::vector<double> rates;
  rates.reserve(zones.size());
  for (const Zone& zone : zones) {
    rates.push_back(bounded(common_rate, 1 / std::accumulate(zone.weights.begin(), zone.weights.end(), 0.0)));
  }
  return rates;
}

}  // namespace

std::vector<Share> fair_shares(const std::vector<Member>& members, std::uint32_t replicas) {
  const Zones numbers(members);
  std::vector<Zone> zones(numbers.count);
  for (std::size_t i = 0; i < members.size(); ++i) zones[numbers.of_member[i]].weights.push_back(members[i].weight);
  const std::vector<double> rates = zone_rates(zones, replicas);
  const double total = total_weight(members);
  std::vector<Share> result(members.size());
  for (std::size_t i = 0; i < members.size(); ++i) {
    result[i].fair_data = std::min(1.0, rates[numbers.of_member[i]] * members[i].weight);
    result[i].fair_owner = members[i].weight / total;
  }
  return result;
}

std::vector<Share> shares(const Layout& layout) {
  std::vector<Share> result = fair_shares(layout.members, layout.replicas);
  const ReplicaTable table(layout);
  for (std::size_t token = 0; token < layout.tokens.size(); ++token) {
    const double length = static_cast<double>(layout.arc_length(token)) / kRingSize;
    result[layout.tokens[token].member].owner += length;
    for (const MemberIndex member : table.of(token)) result[member].data += length;
  }
  return result;
}

Skew max_over_fair(const std::vector<Share>& shares) {
  Skew skew;
  for (const Share& share : shares) {
    skew.data = std::max(skew.data, share.data / share.fair_data);
    skew.owner = std::max(skew.owner, share.owner / share.fair_owner);
  }
  return skew;
}

std::vector<std::string> fairness_warnings(const std::vector<Member>& members, std::uint32_t replicas) {
  std::vector<std::string> warnings;
  const Zones zones(members);
  const bool enough = zones.count >= replicas;
  if (!enough) {
    warnings.push_back(fmt::format("{} replicas in {} zone{}: every key has several copies in one zone", replicas,
                                   zones.count, zones.count == 1 ? "" : "s"));
  }
  const std::vector<Share> fair = fair_shares(members, replicas);
  std::vector<Share> by_zone(zones.count);
  for (std::size_t i = 0; i < members.size(); ++i) {
    by_zone[zones.of_member[i]].fair_data += fair[i].fair_data;
    by_zone[zones.of_member[i]].fair_owner += fair[i].fair_owner;
  }
  const auto warn = [&](const std::string& who, const Share& share, std::string_view bound) {
    warnings.push_back(
        fmt::format("shares cannot follow weights: {} has the weight for {:.2f} copies of the data, "
                    "but holds {} one; fair shares allow for that",
                    who, share.fair_owner * replicas, bound));
  };
  std::uint32_t zones_seen = 0;
  for (std::size_t i = 0; i < members.size(); ++i) {
    const bool first_of_zone = zones.of_member[i] == zones_seen;
    if (first_of_zone) ++zones_seen;
    const Share& zone = by_zone[zones.of_member[i]];
    const double excess = zone.fair_owner * replicas - 1;
    const std::string who = members[i].zone.empty() ? members[i].name : "zone " + members[i].zone;
    if (first_of_zone && (enough ? excess : -excess) > kRoundingError) warn(who, zone, enough ? "at most" : "at least");
    if (!enough && fair[i].fair_owner * replicas > 1 + kRoundingError) warn(members[i].name, fair[i], "at most");
  }
  return warnings;
}

}  // namespace ringkv
