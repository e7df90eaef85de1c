#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <vector>

#include "common/ring/layout.hpp"

namespace ringkv {

// Fills a row that has too few replicas, and owns a token that is only a boundary.
inline constexpr MemberIndex kNobody = kMaxMembers;

struct Stop {
  std::uint16_t member = kNobody;
  bool leads_zone = false;  // No nearer replica shares its zone.
  bool operator==(const Stop&) const = default;
};
// The replicas of an arc, in clockwise order.
using Row = std::span<const Stop>;

// The walk, run backwards: an arc's replicas are among its token's member and the replicas of the next arc.
class WalkStep {
 public:
  WalkStep(const std::vector<Member>& members, std::uint32_t replicas)
      : zones_(members), max_leaders_(std::min(replicas, zones_.count)), max_others_(replicas - max_leaders_) {}

  void operator()(MemberIndex member, Row next, std::span<Stop> row) const {
    if (member == kNobody) {
      std::ranges::copy(next, row.begin());
      return;
    }
    auto out = row.begin();
    *out++ = {static_cast<std::uint16_t>(member), true};
    std::uint32_t leaders = 1;
    std::uint32_t others = 0;
    for (Stop stop : next) {
      if (stop.member == member || stop.member == kNobody) continue;
      if (zones_.of_member[stop.member] == zones_.of_member[member]) stop.leads_zone = false;
      if (stop.leads_zone ? ++leaders <= max_leaders_ : ++others <= max_others_) *out++ = stop;
    }
    std::fill(out, row.end(), Stop{});
  }

  // Calls visit(token, row) for each token, from the highest to the lowest.
  void over(const std::vector<Token>& tokens, const auto& visit) const {
    std::vector<Stop> row(max_leaders_ + max_others_);
    std::vector<Stop> next(row.size());
    // The first lap finds the replicas of the lowest token, with which the walks from the highest ones end.
    for (const bool known : {false, true}) {
      for (std::size_t token = tokens.size(); token-- > 0;) {
        (*this)(tokens[token].member, next, row);
        if (known) visit(token, Row(row));
        row.swap(next);
      }
    }
  }

 private:
  Zones zones_;
  std::uint32_t max_leaders_, max_others_;
};

}  // namespace ringkv
