#include <cmath>
#include <set>

#include "common/ring/plan.hpp"
#include "common/ring/replica_table.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/layouts.hpp"

namespace ringkv::test {
namespace {

using Names = std::set<std::string>;
constexpr int kSeeds = 400;

// A small ring of any placement, with weights, and with no zones, too few or plenty.
struct Sample {
  explicit Sample(std::uint64_t seed) : random(seed) {
    placement = Placement::of(kPlacementKinds.at(random.chance(0.6) ? 0 : 1 + random.below(4)));
    placement.vnodes = static_cast<std::uint32_t>(1 + random.below(12));
    // Labels that run together make ties.
    if (!placement.label.empty() && random.chance(0.5)) placement.label = "{node}{i}";
    std::vector<Member> members(1 + random.below(12));
    for (Member& member : members) member = recruit();
    const auto replicas = static_cast<std::uint32_t>(1 + random.below(std::min<std::size_t>(5, members.size())));
    layout = must(found(placement, members, replicas));
  }

  Member recruit() {
    Member member = recruiter.next();
    member.weight = random.chance(0.6) ? 1 : 0.5 * static_cast<double>(1 + random.below(6));
    if (zones > 0 && random.chance(0.9)) member.zone = std::to_string(random.below(zones));
    return member;
  }

  Random random;
  std::uint64_t zones = random.below(6);
  Recruiter recruiter;
  Placement placement;
  Layout layout;
};

// The rule as the manual states it, with no thought for speed.
std::vector<MemberIndex> plain_walk(const Layout& layout, Position from) {
  std::vector<Token> tokens = layout.tokens;
  std::ranges::stable_partition(tokens, [from](const Token& token) { return token.position >= from; });
  std::vector<MemberIndex> order;
  Names zones;
  for (const bool mind_zones : {true, false}) {
    for (const Token& token : tokens) {
      const std::string& zone = layout.members[token.member].zone;
      if (std::ranges::count(order, token.member) > 0) continue;
      if (!mind_zones || zone.empty() || zones.insert(zone).second) order.push_back(token.member);
    }
  }
  return order;
}

Names replicas_at(const Layout& layout, Position position) {
  Names names;
  for (const MemberIndex member : layout.walk(position, layout.replicas)) names.insert(layout.members[member].name);
  return names;
}

// Replicas change only at tokens, so these positions stand for all.
bool everywhere(const Layout& before, const Layout& after, const auto& holds) {
  const auto at = [&](const Token& token) {
    return holds(replicas_at(before, token.position), replicas_at(after, token.position));
  };
  return std::ranges::all_of(before.tokens, at) && std::ranges::all_of(after.tokens, at);
}

void require_least_move(const Layout& before, const Layout& after, double expected) {
  const Plan plan = plan_move(before, after);
  REQUIRE(std::abs(plan.moved_share - expected) < 1e-9);
  REQUIRE(std::abs(plan.minimum_share - expected) < 1e-9);
  REQUIRE(plan.stray_share == 0);
}

void check_join(Sample& sample) {
  const Member joiner = sample.recruit();
  const Layout& before = sample.layout;
  Layout after = must(with_member(sample.placement, before, joiner));
  REQUIRE(validate(after));
  std::vector<Token> others = after.tokens;
  REQUIRE(std::erase_if(others, [&](const Token& token) { return token.member == before.members.size(); }) ==
          sample.placement.token_count(joiner));
  REQUIRE(others == before.tokens);
  REQUIRE(everywhere(before, after, [&](const Names& old_replicas, Names replicas) {
    replicas.erase(joiner.name);
    return std::ranges::includes(old_replicas, replicas);
  }));
  require_least_move(before, after, shares(after).back().data);
  sample.layout = std::move(after);
}

void check_leave(Sample& sample, std::size_t count) {
  const Layout& before = sample.layout;
  const std::vector<Share> held = shares(before);
  std::vector<NodeId> leavers;
  Names names;
  double vacated = 0;
  while (leavers.size() < count) {
    const std::size_t leaver = sample.random.below(before.members.size());
    if (!names.insert(before.members[leaver].name).second) continue;
    leavers.push_back(before.members[leaver].id);
    vacated += held[leaver].data;
  }
  Layout after = must(without_members(sample.placement, before, leavers));
  REQUIRE(validate(after));
  REQUIRE(after.members.size() == before.members.size() - count);
  REQUIRE(everywhere(before, after, [&](Names old_replicas, const Names& replicas) {
    for (const std::string& name : names) old_replicas.erase(name);
    return std::ranges::includes(replicas, old_replicas);
  }));
  require_least_move(before, after, vacated);
  sample.layout = std::move(after);
}

TEST_CASE("arcs cover the ring once, and each holds the positions that lead to its token") {
  for (int seed = 0; seed < kSeeds; ++seed) {
    CAPTURE(seed);
    Sample sample(seed);
    const std::vector<Token>& tokens = sample.layout.tokens;
    std::uint64_t total = 0;
    for (std::size_t token = 0; token < tokens.size(); ++token) total += sample.layout.arc_length(token);
    REQUIRE(total == kRingSize);
    const Position on_token = tokens[sample.random.below(tokens.size())].position;
    for (const Position position : {Position{0}, Position{UINT32_MAX}, on_token, Position{on_token.value + 1}}) {
      const std::size_t token = sample.layout.token_at(position);
      const Arc arc{tokens[(token + tokens.size() - 1) % tokens.size()].position, tokens[token].position};
      REQUIRE(arc.contains(position));
      REQUIRE(arc.length() == sample.layout.arc_length(token));
    }
  }
}

TEST_CASE("walks and the replica table follow the rule, with any number of zones") {
  for (int seed = 0; seed < kSeeds; ++seed) {
    CAPTURE(seed);
    const Layout layout = Sample(seed).layout;
    const ReplicaTable table(layout);
    for (const Token& token : layout.tokens) {
      std::vector<MemberIndex> expected = plain_walk(layout, token.position);
      REQUIRE(layout.walk(token.position, kMaxMembers) == expected);
      expected.resize(layout.replicas);
      REQUIRE(layout.walk(token.position, layout.replicas) == expected);
      REQUIRE(std::ranges::equal(table.of(layout.token_at(token.position)), expected));
    }
  }
}

TEST_CASE("a join moves data only to the joiner, and a leave only the leavers', with or without zones") {
  for (int seed = 0; seed < kSeeds; ++seed) {
    Sample sample(seed);
    for (int step = 0; step < 4; ++step) {
      CAPTURE(seed, step);
      const std::size_t spare = sample.layout.members.size() - sample.layout.replicas;
      spare == 0 || sample.random.chance(0.5) ? check_join(sample)
                                              : check_leave(sample, 1 + sample.random.below(spare));
    }
  }
}

TEST_CASE("more replicas take no copy away, and fewer copy nothing") {
  for (int seed = 0; seed < kSeeds; ++seed) {
    CAPTURE(seed);
    Sample sample(seed);
    const auto replicas = static_cast<std::uint32_t>(1 + sample.random.below(sample.layout.members.size()));
    const Layout after = must(with_replicas(sample.placement, sample.layout, replicas));
    REQUIRE(after.replicas == replicas);
    REQUIRE(everywhere(sample.layout, after, [](const Names& a, const Names& b) {
      return std::ranges::includes(a, b) || std::ranges::includes(b, a);
    }));
    require_least_move(sample.layout, after, std::max(0.0, 1.0 * replicas - sample.layout.replicas));
  }
}

TEST_CASE("a successor takes over its predecessor's tokens, or else as many as its own weight calls for") {
  for (int seed = 0; seed < kSeeds; ++seed) {
    CAPTURE(seed);
    Sample sample(seed);
    const Member old = sample.layout.members[sample.random.below(sample.layout.members.size())];
    Member successor{NodeId{999}, old.name, old.zone, old.weight};
    Layout after = must(with_replacement(sample.placement, sample.layout, old.id, successor));
    REQUIRE(after.tokens == sample.layout.tokens);
    REQUIRE(*after.find(old.name) == successor);

    successor.weight += 1;
    after = must(with_replacement(sample.placement, sample.layout, old.id, successor));
    REQUIRE(*after.find(old.name) == successor);
    REQUIRE(std::ranges::count(after.tokens, after.find(old.name) - after.members.data(), &Token::member) ==
            std::ptrdiff_t(sample.placement.token_count(successor)));
  }
}

TEST_CASE("founding equals joining one by one, and ids play no part") {
  for (int seed = 0; seed < kSeeds; ++seed) {
    CAPTURE(seed);
    Sample sample(seed);
    std::vector<Member> members = sample.layout.members;
    members.push_back(sample.recruit());
    const Layout joined = must(with_member(sample.placement, sample.layout, members.back()));
    for (Member& member : members) member.id = NodeId{sample.random.id()};
    const Layout founded = must(found(sample.placement, members, sample.layout.replicas));
    REQUIRE(founded.tokens == joined.tokens);
    REQUIRE(without(sample.placement, founded, 0).tokens == without(sample.placement, joined, 0).tokens);
  }
}

}  // namespace
}  // namespace ringkv::test
