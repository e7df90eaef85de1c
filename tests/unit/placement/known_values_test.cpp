#include <cmath>
#include <tuple>

#include "common/ring/hashes.hpp"
#include "common/ring/plan.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/layouts.hpp"

namespace ringkv::test {
namespace {

using Tokens = std::vector<std::pair<std::uint32_t, std::string>>;

Tokens lowest_tokens(const Layout& layout, std::size_t count) {
  Tokens tokens;
  for (const Token& token : std::span(layout.tokens).first(count)) {
    tokens.emplace_back(token.position.value, layout.members[token.member].name);
  }
  return tokens;
}

std::string owner_at(const Layout& layout, std::uint32_t position) {
  return layout.members[layout.walk({position}, 1).at(0)].name;
}

std::string host(int number) { return fmt::format("192.168.2.{}:8080", number); }

Layout four_hosts(const Result<Placement>& placement) {
  return must(found(*placement, named({host(1), host(2), host(3), host(4)}), 1));
}

TEST_CASE("a key's default position is its Redis slot above 18 bits of XXH3") {
  const auto [key, slot, position] = GENERATE(table<std::string, std::uint32_t, std::uint32_t>({
      {"", 0, 234690},
      {"123456789", 12739, 3339550207},
      {"foo", 12182, 3193601418},
      {"user:1000", 1649, 432278687},
      {"{user1000}.following", 3443, 902588581},
      {"{user1000}.followers", 3443, 902568635},
      {"foo{}{bar}", 8363, 2192382108},
      {"foo{{bar}}zap", 4015, 1052546045},
      {"foo{bar}{zap}", 5061, 1326812958},
      {"{", 4092, 1072815390},
      {"一致性哈希", 1146, 300430884},
      {"café", 5735, 1503475327},
  }));
  CAPTURE(key);
  CHECK(redis_slot(key) == slot);
  CHECK(Placement{}.position(key).value == position);
}

TEST_CASE("the classic hashes give their published values") {
  CHECK(parse_placement("fnv1")->position("a").value == 84696446);
  CHECK(parse_placement("fnv1")->position("foobar").value == 837857890);
  // The MD5 of "abc" begins 90 01 50 98.
  CHECK(parse_placement("md5-be")->position("abc").value == 0x90015098);
  for (const char* kind : {"md5", "ketama", "modulo"})
    CHECK(parse_placement(kind)->position("abc").value == 0x98500190);
}

TEST_CASE("each classic placement has its usual labels") {
  const auto [kind, count, last] = GENERATE(table<std::string, std::size_t, std::string>(
      {{"ketama", 40, "a{i}-39"}, {"md5", 160, "a{i}#159"}, {"md5-be", 160, "a{i}:159"}, {"fnv1", 160, "a{i}#159"}}));
  const std::vector<std::string> labels = parse_placement(kind)->labels({.name = "a{i}"});
  CHECK(labels.size() == count);
  CHECK(labels.back() == last);
}

TEST_CASE("the textbook ring has one token per node, and wraps to the lowest") {
  const Layout layout = four_hosts(parse_placement("md5", 1, "{node}"));
  CHECK(lowest_tokens(layout, layout.tokens.size()) ==
        Tokens{{1182102228, host(3)}, {1563927337, host(4)}, {2686712470, host(1)}, {3540412423, host(2)}});
  CHECK(owner_at(layout, 3540412423) == host(2));
  CHECK(owner_at(layout, 3540412424) == host(3));
}

TEST_CASE("ketama takes four tokens from each label") {
  const Layout layout = four_hosts(parse_placement("ketama", {}, "{node}&&{i}"));
  CHECK(layout.tokens.size() == 640);
  CHECK(lowest_tokens(layout, 14) == Tokens{{18075595, host(4)},
                                            {18286704, host(1)},
                                            {35659769, host(1)},
                                            {43448858, host(2)},
                                            {44075453, host(1)},
                                            {47625378, host(3)},
                                            {52449361, host(4)},
                                            {53176589, host(2)},
                                            {53206362, host(4)},
                                            {54789163, host(2)},
                                            {78933624, host(3)},
                                            {84809132, host(2)},
                                            {116518130, host(1)},
                                            {116682394, host(2)}});
  CHECK(owner_at(layout, layout.tokens.back().position.value + 1) == host(4));
}

TEST_CASE("removing a member leaves the tokens that it shared with another") {
  const Placement placement = *parse_placement(GENERATE("fnv1", "md5"), {}, "{node}{i}");
  const Layout both = must(found(placement, named({"node11", "node1", "node2"}), 1));
  const std::uint32_t shared = placement.position("node110").value;
  CHECK(label_clash(placement, both));
  CHECK(owner_at(both, shared) == "node1");
  for (const auto& [leaver, heir] : {std::pair(0, "node1"), std::pair(1, "node11")}) {
    const Layout rest = without(placement, both, leaver);
    CHECK(rest.tokens.size() == 320);
    CHECK(rest.tokens[rest.token_at({shared})].position.value == shared);
    CHECK(owner_at(rest, shared) == heir);
    CHECK_FALSE(label_clash(placement, rest));
  }
}

TEST_CASE("on a ring made by hand, a fourth node takes two keys where mod N moves eight") {
  const Layout three{1, named({"A", "B", "C"}), {{{207}, 0}, {{218}, 1}, {{230}, 2}}};
  const Layout four{1, named({"A", "B", "C", "D"}), {{{207}, 0}, {{218}, 1}, {{225}, 3}, {{230}, 2}}};
  std::string before;
  std::string after;
  PlanTally modulo(three.members, four.members);
  for (MemberIndex key = 1; key <= 11; ++key) {
    before += owner_at(three, 192 + 4 * key);
    after += owner_at(four, 192 + 4 * key);
    modulo.add(std::vector{(key - 1) % 3}, std::vector{(key - 1) % 4}, 1);  // Key 1 is on A.
  }
  CHECK(before == "AAABBBCCCAA");
  CHECK(after == "AAABBBDDCAA");
  CHECK(modulo.plan().moved_share == 8);
  CHECK(modulo.plan().stray_share == 6);

  const Plan plan = plan_move(three, four);
  REQUIRE(plan.transfers.size() == 1);
  const Transfer& only = plan.transfers[0];
  CHECK(std::tuple(only.from, only.to, only.share * kRingSize) == std::tuple("C", "D", 7.0));
  const std::vector<MovingArc> arcs = moving_arcs(three, four);
  REQUIRE(arcs.size() == 1);
  CHECK(std::tuple(arcs[0].arc.from.value, arcs[0].arc.to.value, arcs[0].gainer) == std::tuple(218U, 225U, 3U));
}

// Changing these changes what a dry run predicts of a cluster that runs an older version.
TEST_CASE("every machine and compiler chooses the same balanced tokens") {
  const Layout layout = without({}, must(found({}, Recruiter{}.next(6), 3)), 1);
  std::string all;
  for (const Token& token : layout.tokens) all += fmt::format("{}:{} ", token.position.value, token.member);
  CHECK(fnv1(all) == 3698944051);
}

TEST_CASE("fair shares follow weights as far as zones and whole copies allow") {
  struct Case {
    std::string zones;  // One letter for each member, or a space for none.
    std::vector<double> weights, fair;
    std::size_t warnings;
  };
  const Case c = GENERATE(
      Case{"    ", {1, 1, 2, 2}, {0.5, 0.5, 1, 1}, 0}, Case{"     ", {6, 1, 1, 1, 1}, {1, 0.5, 0.5, 0.5, 0.5}, 1},
      Case{"aabc", {3, 1, 1, 1}, {0.75, 0.25, 1, 1}, 1}, Case{"aaaab", {1, 1, 1, 1, 1}, {0.5, 0.5, 0.5, 0.5, 1}, 2},
      Case{"aabb", {1, 1, 1, 1}, {0.75, 0.75, 0.75, 0.75}, 1},
      Case{"aaabb", {8, 1, 1, 3, 1}, {1, 1.0 / 3, 1.0 / 3, 1, 1.0 / 3}, 3});
  CAPTURE(c.zones, c.weights);
  std::vector<Member> members = Recruiter{}.next(c.zones.size());
  for (std::size_t i = 0; i < members.size(); ++i) {
    members[i].weight = c.weights[i];
    if (c.zones[i] != ' ') members[i].zone = c.zones[i];
  }
  const std::vector<Share> fair = fair_shares(members, 3);
  for (std::size_t i = 0; i < members.size(); ++i) CHECK(std::abs(fair[i].fair_data - c.fair[i]) < 1e-9);
  CHECK(fairness_warnings(members, 3).size() == c.warnings);
}

TEST_CASE("a damaged layout is refused") {
  const auto [cause, damage] = GENERATE(table<std::string, void (*)(Layout&)>({
      {"out of order", [](Layout& layout) { std::swap(layout.tokens[0], layout.tokens[1]); }},
      {"belongs to no member", [](Layout& layout) { layout.tokens[0].member = 3; }},
      {"has no token", [](Layout& layout) { layout.tokens.resize(2); }},
      {"at least 1 replica", [](Layout& layout) { layout.replicas = 0; }},
      {"4 replicas", [](Layout& layout) { layout.replicas = 4; }},
      {"no id of its own", [](Layout& layout) { layout.members[1].id = layout.members[0].id; }},
      {"control characters", [](Layout& layout) { layout.members[1].zone = "\x1b[2J"; }},
      {"at most 255 bytes", [](Layout& layout) { layout.members[1].name.resize(256, 'x'); }},
  }));
  CAPTURE(cause);
  Layout layout = must(found({}, named({"a", "b", "c"}), 3));
  REQUIRE(validate(layout));
  damage(layout);
  const Status status = validate(layout);
  REQUIRE_FALSE(status);
  CHECK(status.error().message.find(cause) != std::string::npos);
}

}  // namespace
}  // namespace ringkv::test
