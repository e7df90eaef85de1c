// Prints the tables of docs/placement.md: how even each placement is, and how long lookups and plans take.

#include <cmath>
#include <ctime>
#include <map>

#include "common/ring/plan.hpp"
#include "common/ring/ring.hpp"
#include "tests/support/layouts.hpp"

namespace ringkv::test {
namespace {

std::string excess(double ratio) { return fmt::format("{:.1f}%", (ratio - 1) * 100); }

// Processor time, so that other work on the machine counts for less.
double seconds(const auto& work) {
  const std::clock_t start = std::clock();
  work();
  return static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC;
}

void compare_placements() {
  fmt::print("| Placement | Vnodes | 5 nodes | 20 nodes | 100 nodes |\n|---|---|---|---|---|\n");
  for (const auto& [kind, vnodes] : {std::pair("md5", 1),
                                     {"md5", 16},
                                     {"md5", 160},
                                     {"md5", 1600},
                                     {"md5-be", 160},
                                     {"ketama", 160},
                                     {"fnv1", 160},
                                     {"balanced", 16},
                                     {"balanced", 128}}) {
    fmt::print("| `{}` | {} |", kind, vnodes);
    for (const std::size_t members : {5, 20, 100}) {
      const Skew skew =
          max_over_fair(shares(must(found(*parse_placement(kind, vnodes), Recruiter{}.next(members), 3))));
      fmt::print(" {} / {} |", excess(skew.data), excess(skew.owner));
    }
    fmt::print("\n");
  }
}

void report(std::string_view title, History& history) {
  const auto even = [](Skew skew) { return std::max(skew.data, skew.owner) <= 1.02; };
  fmt::print("| {} | {} | {} | {} | {} | {} |\n", title, history.skews.size(),
             std::ranges::count_if(history.skews, even), excess(history.quantile(0.5)),
             excess(std::ranges::max(history.skews, {}, &Skew::data).data),
             excess(std::ranges::max(history.skews, {}, &Skew::owner).owner));
  history.skews.clear();
}

void report_churn(std::string_view title, std::uint64_t max_weight) {
  History all;
  for (const std::size_t start : {5, 10, 20, 40, 80}) {
    History history{.recruiter = {.max_weight = max_weight, .random = Random(start)}};
    history.resize(start);
    history.skews.clear();
    history.churn(200);
    all.skews.insert(all.skews.end(), history.skews.begin(), history.skews.end());
  }
  report(title, all);
}

void follow_histories() {
  fmt::print("\n| History | Steps | Within 2% | Median | Worst data | Worst owner |\n|---|---|---|---|---|---|\n");
  for (const auto& [title, recruiter] : {std::pair("Joins from 3 to 100 nodes", Recruiter{}),
                                         {"Joins from 3 to 100 nodes, weights 1 to 3", {.max_weight = 3}},
                                         {"Joins from 3 to 100 nodes, three zones", {.zones = 3}}}) {
    History history{.recruiter = recruiter};
    history.resize(100);
    report(title, history);
    if (recruiter.zones > 0) continue;
    history.resize(3);
    report("then random leaves back to 3", history);
  }
  report_churn("200 random joins and leaves, from 5, 10, 20, 40 and 80 nodes", 1);
  report_churn("the same with weights 1 to 3", 3);
}

// Every order of weights 1 to 3 on 4 to 6 nodes, which is where one member can claim most of a copy.
void try_small_rings(const Layout& layout, std::map<int, std::vector<double>>& skews_by_claim) {
  if (layout.members.size() == 6) return;
  for (const double weight : {1, 2, 3}) {
    std::vector<Member> members = layout.members;
    members.push_back({NodeId{members.size() + 1}, std::to_string(members.size()), "", weight});
    Layout next{.members = members};
    if (members.size() == 3) next = must(found({}, members, 3));
    if (members.size() > 3) {
      next = must(with_member({}, layout, members.back()));
      skews_by_claim[static_cast<int>(std::lround(100 * heaviest_claim(next)))].push_back(skew_of(next));
    }
    try_small_rings(next, skews_by_claim);
  }
}

void report_small_rings() {
  std::map<int, std::vector<double>> skews_by_claim;
  try_small_rings({}, skews_by_claim);
  fmt::print("\n| Heaviest node's claim | Rings | Within 2% | Worst |\n|---|---|---|---|\n");
  for (const auto& [least, most] : {std::pair(50, 84), {85, 99}, {100, 100}, {101, 150}}) {
    std::vector<double> skews;
    for (const auto& [claim, some] : skews_by_claim) {
      if (claim >= least && claim <= most) skews.insert(skews.end(), some.begin(), some.end());
    }
    fmt::print("| {} of a copy | {} | {} | {} |\n", least == most ? "All" : fmt::format("{}% to {}%", least, most),
               skews.size(), std::ranges::count_if(skews, [](double skew) { return skew <= 1.02; }),
               excess(std::ranges::max(skews)));
  }
}

double lookup_nanoseconds(const Ring& ring) {
  std::vector<std::string> keys(1'000'000);
  for (std::size_t i = 0; i < keys.size(); ++i) keys[i] = fmt::format("user:{:011}", i);
  volatile NodeId owner = NodeId::kNone;
  const double elapsed = seconds([&] {
    for (const std::string& key : keys) owner = ring.replicas(ring.arc_at(ring.spec().placement.position(key))).all[0];
  });
  return elapsed * 1e9 / static_cast<double>(keys.size());
}

void time_work() {
  fmt::print("\n| Work | Time |\n|---|---|\n");
  const auto row = [](std::string_view title, const auto& work) {
    fmt::print("| {} | {:.3f} s |\n", title, seconds(work));
  };
  row("Found a ring of 6 nodes", [] { must(found({}, Recruiter{}.next(6), 3)); });
  row("Found a ring of 100 nodes", [] { must(found({}, Recruiter{}.next(100), 3)); });
  Recruiter recruiter;
  const Layout hashed = must(found(*parse_placement("md5", 128), recruiter.next(kMaxMembers - 1), 3));
  Layout full;
  row("Plan the 1,000th join", [&] {
    full = must(with_member({}, hashed, recruiter.next()));
    static_cast<void>(plan_move(hashed, full));
  });
  row("Plan a leave from 1,000 nodes", [&] { static_cast<void>(plan_move(full, without({}, full, 0))); });
  const RingPtr ring = *Ring::make({.cluster = ClusterId{1}, .epoch = 1, .current = full});
  fmt::print("| Hash a 16-byte key and find its replicas among 1,000 nodes | {:.0f} ns |\n", lookup_nanoseconds(*ring));
}

}  // namespace
}  // namespace ringkv::test

int main(int argc, char** argv) {
  using namespace ringkv::test;
  const std::string_view part = argc == 2 ? argv[1] : "";
  if (part == "balance") {
    compare_placements();
    follow_histories();
    report_small_rings();
  } else if (part == "speed") {
    time_work();
  } else {
    fmt::print(stderr, "usage: placement_bench balance|speed\n");
    return 2;
  }
}
