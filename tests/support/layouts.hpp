#pragma once

#include <fmt/format.h>

#include <algorithm>
#include <stdexcept>
#include <string>
#include <vector>

#include "common/base/random.hpp"
#include "common/ring/placement.hpp"
#include "common/ring/shares.hpp"

// Members and histories of layouts, for the placement tests and the placement benchmark alike.

namespace ringkv::test {

inline Layout must(Result<Layout> layout) {
  if (!layout) throw std::runtime_error(layout.error().message);
  return std::move(*layout);
}

inline std::vector<Member> named(const std::vector<std::string>& names) {
  std::vector<Member> members;
  for (const std::string& name : names) members.push_back({NodeId{members.size() + 1}, name});
  return members;
}

// Makes node1, node2 and so on, with seeded weights, and in zones by turns if there are any.
struct Recruiter {
  std::uint64_t max_weight = 1;
  std::uint64_t zones = 0;
  Random random{1};
  std::uint64_t count = 0;

  Member next() {
    ++count;
    return {NodeId{count}, fmt::format("node{}", count), zones == 0 ? "" : fmt::format("zone{}", count % zones),
            static_cast<double>(1 + random.below(max_weight))};
  }
  std::vector<Member> next(std::size_t members) {
    std::vector<Member> result(members);
    for (Member& member : result) member = next();
    return result;
  }
};

inline Layout without(const Placement& placement, const Layout& layout, std::size_t member) {
  return must(without_members(placement, layout, std::span(&layout.members.at(member).id, 1)));
}

// The larger of the two skews.
inline double skew_of(const Layout& layout) {
  const Skew skew = max_over_fair(shares(layout));
  return std::max(skew.data, skew.owner);
}

// The copies of the data that the heaviest member would hold if shares simply followed weights.
inline double heaviest_claim(const Layout& layout) {
  return std::ranges::max(fair_shares(layout.members, layout.replicas), {}, &Share::fair_owner).fair_owner *
         layout.replicas;
}

// A balanced ring with three replicas, and the skew after each change to it.
struct History {
  Recruiter recruiter;
  Placement placement;
  Layout layout = must(found(placement, recruiter.next(3), 3));
  std::vector<Skew> skews;

  void join() { record(must(with_member(placement, layout, recruiter.next()))); }
  void leave() { record(without(placement, layout, recruiter.random.below(layout.members.size()))); }
  void resize(std::size_t members) {
    while (layout.members.size() < members) join();
    while (layout.members.size() > members) leave();
  }
  void churn(int steps) {
    while (steps-- > 0) layout.members.size() == 3 || recruiter.random.chance(0.5) ? join() : leave();
  }

  // Of the larger skew at each step. 0.5 gives the median and 1 the worst.
  [[nodiscard]] double quantile(double fraction) const {
    std::vector<double> larger;
    for (const Skew& skew : skews) larger.push_back(std::max(skew.data, skew.owner));
    std::ranges::sort(larger);
    return larger.at(static_cast<std::size_t>(fraction * static_cast<double>(larger.size() - 1)));
  }

 private:
  void record(Layout next) {
    layout = std::move(next);
    // No bound is promised while one member's weight asks for more than a full copy.
    if (heaviest_claim(layout) < 1.001) skews.push_back(max_over_fair(shares(layout)));
  }
};

}  // namespace ringkv::test
