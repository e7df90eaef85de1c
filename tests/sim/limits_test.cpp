#include <fmt/core.h>

#include "tests/sim/scene.hpp"
#include "tests/support/catch.hpp"

// Sizes and budgets, with limits so small that they are cheap to reach. The fabric fails a run on a frame past its own.

namespace ringkv::sim {
namespace {

using Catch::Matchers::Contains;
using Catch::Matchers::Equals;
using Line = std::vector<std::string>;

constexpr std::size_t kSmallFrame = 64 * kKiB;
const Shape kSmallFrames{.nodes = 4, .limits = {.chunk_bytes = 500, .frame_bytes = kSmallFrame}};

Transact transaction_of(const std::vector<Line>& lines) {
  Transact request{.home = lines.front().at(1)};
  for (const Line& line : lines) request.statements.push_back({1, line});
  return request;
}

// The replies, or why there are none.
std::string text_of(const Result<Transacted>& result) { return result ? result->replies : result.error().message; }

std::string run_lines(Stage& stage, const std::vector<Line>& lines) {
  return text_of(stage.await(stage.router().transact(transaction_of(lines))));
}

// Sends them all in one instant.
std::vector<std::string> run_together(Stage& stage, const std::vector<Transact>& requests) {
  std::vector<std::string> replies;
  const auto keep = [&replies](const Result<Transacted>& result) { replies.push_back(text_of(result)); };
  Scope scope;
  for (const Transact& request : requests) scope.spawn(then(stage.router().transact(request), keep));
  stage.until("all are answered", [&] { return replies.size() == requests.size(); });
  return replies;
}

Line filled(const std::string& key, std::size_t bytes) { return {"APPEND", key, std::string(bytes, 'x')}; }

void push_large_elements(Stage& stage, const std::string& key, int hundreds) {
  Line push{"RPUSH", key};
  push.resize(102, std::string(201, 'x'));
  for (int i = 0; i < hundreds; ++i) REQUIRE(run_lines(stage, {push}).starts_with(':'));
}

TEST_CASE("The fabric fails a run in which a frame is past the limit") {
  Scene scene(kSmallFrames);
  std::ignore = scene.attempt(kKey, Operation::put(std::string(kSmallFrame, 'x')));
  CHECK_THAT(scene.problems(), Contains("past the limit of 65536"));
}

TEST_CASE("With a replica down, a trim whose erasures no frame would hold works, or is refused whole") {
  Scene scene(kSmallFrames);
  push_large_elements(scene, kKey, 60);
  scene.c.kill();
  // From another log, the erasures are an intent first.
  const std::string home = GENERATE(std::string(kNeighbour), std::string("elsewhere"));
  CHECK_THAT(run_lines(scene, {{"DEL", home}, {"LTRIM", kKey, "3000", "-1"}}), Contains("together exceed"));
  CHECK(run_lines(scene, {{"DEL", home}, {"LTRIM", kKey, "-10", "-1"}, {"LLEN", kKey}}) == ":0\r\n+OK\r\n:10\r\n");
  scene.c.start();
  scene.check_at_rest();
  CHECK_THAT(scene.problems(), Equals(""));
}

TEST_CASE("A write is refused whole if its entry would not hold its answer too") {
  Scene scene(kSmallFrames);
  CHECK_THAT(run_lines(scene, {filled(kKey, 40'000), {"GET", kKey}}), Contains("together exceed"));
  CHECK(run_lines(scene, {{"EXISTS", kKey}}) == ":0\r\n");
  CHECK_THAT(scene.problems(), Equals(""));
}

TEST_CASE("Large writes of one instant share no entry or message that is too large, nor do those of a catch-up") {
  Scene scene(kSmallFrames);
  scene.c.kill();
  std::vector<Transact> requests;
  for (int i = 0; i < 40; ++i) {
    const std::string key = fmt::format("{}{}", i % 2 == 0 ? "{tag}" : "", i);
    requests.push_back(transaction_of({filled(key, 50'000)}));
  }
  CHECK(run_together(scene, requests) == std::vector<std::string>(requests.size(), ":50000\r\n"));
  scene.c.start();
  scene.a.kill();
  CHECK(run_lines(scene, {{"STRLEN", "{tag}0"}}) == ":50000\r\n");
  scene.a.start();
  CHECK_THAT(scene.problems(), Equals(""));
}

TEST_CASE("Keys that expire together, and whose names no frame would hold, all go") {
  Scene scene(kSmallFrames);
  const WallTime deadline = scene.client().loop().wall() + 5s;
  const auto key = [](int i) { return fmt::format("{{tag}}{:0>2000}", i); };
  for (int i = 0; i < 50; ++i) scene.put(key(i), "v", Expiry::at(deadline));
  scene.world.run_for(10s);
  CHECK(scene.world.tally[Path::kExpired] == 50);
  CHECK_THAT(scene.problems(), Equals(""));
}

TEST_CASE("Transactions that outgrow the budget on every node, and want each other's keys, all commit") {
  Scene scene({.nodes = 5, .limits = {.budget_bytes = 20'000}});
  std::vector<Transact> requests;
  for (int i = 0; i < 60; ++i) {
    const Line own = filled(fmt::format("own{}", i), 30'000);
    requests.push_back(transaction_of({own, {"INCR", fmt::format("shared{}", i % 7)}, {"INCR", "total"}}));
  }
  for (const std::string& replies : run_together(scene, requests)) CHECK(replies.starts_with(":30000\r\n:"));
  CHECK(scene.world.tally[Path::kBudgetAwaited] > 0);
  CHECK(run_lines(scene, {{"GET", "total"}}) == "$2\r\n60\r\n");
  CHECK_THAT(scene.problems(), Equals(""));
}

TEST_CASE("A write is waited for past its timeout while it makes progress, but not once its coordinator is cut off") {
  Scene scene({.nodes = 4});
  const TwoLogs keys(scene);
  const std::string &list = keys.away.name.name, &home = keys.home.name.name;
  push_large_elements(scene, list, 100);
  // The copy takes a round trip for each block of pages.
  scene.fabric.weather.latency = 30ms;
  const Instant began = scene.world.now();
  const auto copy = [&] {
    return scene.await(scene.router().transact(transaction_of({{"DEL", home}, {"COPY", list, home}})));
  };

  SECTION("to its end") {
    CHECK(text_of(copy()) == ":0\r\n:1\r\n");
    CHECK(scene.world.now() - began > scene.router().options().timeout);
  }
  SECTION("not past the end of its sender") {
    scene.router().finish_by(began + 6s);
    const Result<Transacted> result = copy();
    REQUIRE_FALSE(result);
    CHECK(result.error().cause == Cause::kUnknown);
    CHECK(scene.world.now() - began < 6100ms);
  }
  SECTION("cut off") {
    scene.fabric.script = [&](const Envelope&) { return scene.world.now() < began + 3s ? Fate::kPass : Fate::kDrop; };
    const Result<Transacted> result = copy();
    REQUIRE_FALSE(result);
    CHECK(result.error().cause == Cause::kUnknown);
    CHECK(scene.world.now() - began < 9s);
  }
}

}  // namespace
}  // namespace ringkv::sim
