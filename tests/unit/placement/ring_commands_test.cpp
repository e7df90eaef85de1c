#include <fmt/format.h>

#include <cmath>
#include <nlohmann/json.hpp>
#include <sstream>

#include "tests/support/catch.hpp"
#include "tests/support/process.hpp"

namespace ringkv::test {
namespace {

using Json = nlohmann::json;

// `line` is split at spaces.
Output ring(const std::string& line, const Words& more = {}, const std::string& input = "") {
  Words words{program("kvctl"), "ring"};
  std::istringstream stream(line);
  for (std::string word; stream >> word;) words.push_back(word);
  return run(words + more, input);
}

Json ring_json(const std::string& line, const Words& more = {}) {
  const Output output = ring(line, more + Words{"--json"});
  CAPTURE(output);
  REQUIRE(output.exit_code == 0);
  return Json::parse(output.out);
}

bool has(const std::string& text, const std::string& part) { return text.find(part) != std::string::npos; }
bool near(const Json& number, double expected) { return std::abs(number.get<double>() - expected) < 1e-6; }

TEST_CASE("ring locate: keys in the last arc, on the last token and past it") {
  const Output output = ring("locate k7 b k965 --members a,b,c --placement md5 --vnodes 1 --label {node} --json");
  CHECK(output.out == R"({"key":"k7","position":4158789890,"replicas":["b","a","c"]}
{"key":"b","position":4267699090,"replicas":["b","a","c"]}
{"key":"k965","position":4285561504,"replicas":["a","c","b"]}
)");
}

TEST_CASE("ring locate: a tie goes to the lower name, in either order") {
  const Json found =
      ring_json("locate node9#62 --placement md5 --replicas 1 --members", {GENERATE("node9,node68", "node68,node9")});
  CHECK(found["position"] == 4071993450U);
  CHECK(found["replicas"].get<Words>() == Words{"node68"});
}

TEST_CASE("ring locate --all goes on past the replicas") {
  const Words replicas = ring_json("locate k --members a,b,c,d,e")["replicas"];
  Words all = ring_json("locate k --members a,b,c,d,e --all")["replicas"];
  CHECK(Words(all.begin(), all.begin() + 3) == replicas);
  std::ranges::sort(all);
  CHECK(all == Words{"a", "b", "c", "d", "e"});
}

TEST_CASE("a key list gives the same answer however it was saved") {
  using namespace std::string_literals;
  const std::string saved =
      GENERATE("ab\ncafé"s, "\xef\xbb\xbf"s + "ab\ncafé\n", "ab\r\ncafé\r\n"s, "ab\n\ncafé\n \t\n"s);
  CAPTURE(saved);
  CHECK(ring("locate --members a,b,c,d --json", {}, saved).out == ring("locate ab café --members a,b,c,d --json").out);
  const TempDir dir;
  const Json compared = ring_json("compare --members a,b,c --add d --keys", {dir.write("saved", saved)});
  CHECK(compared == ring_json("compare --members a,b,c --add d --keys", {dir.write("clean", "ab\ncafé\n")}));
  CHECK(compared[0]["keys"] == 2);
}

TEST_CASE("a key list that is not UTF-8 is read as --encoding says") {
  CHECK(ring("locate --members a,b,c,d --encoding windows-1252 --json", {}, "caf\xe9\n").out ==
        ring("locate café --members a,b,c,d --json").out);
}

TEST_CASE("spaces around a listed key belong to it, and a message says so") {
  const Output output = ring("locate --members a,b --json", {}, "x\ny \n");
  CHECK(has(output.out, R"("key":"y ")"));
  CHECK(has(output.err, "line 2: the spaces around 'y '"));
}

TEST_CASE("ring tokens: equal labels go to the lower name, with a warning") {
  const Output output =
      ring("tokens --placement md5 --label {node}{i} --json --members", {GENERATE("s1,s11", "s11,s1")});
  CHECK(has(output.err, "same label"));
  std::int64_t last = -1;
  std::uint64_t total = 0;
  Words winners;
  for (const Json& token : Json::parse(output.out)) {
    CHECK(std::exchange(last, token["position"]) < token["position"]);
    total += token["arc_length"].get<std::uint64_t>();
    if (token.contains("tied_with")) winners.push_back(token["node"]);
  }
  CHECK(total == std::uint64_t{1} << 32);
  // The labels s110 to s119, and s1110 to s1159.
  CHECK(winners == Words(60, "s1"));
}

TEST_CASE("ring tokens: a hashed ring is the same whatever the members' order") {
  const std::string placement = GENERATE("ketama", "md5", "md5-be", "fnv1");
  std::string ascending = "node1";
  std::string descending = "node1";
  for (int i = 2; i <= 12; ++i) {
    ascending += fmt::format(",node{}", i);
    descending = fmt::format("node{},{}", i, descending);
  }
  const Json tokens = ring_json("tokens --placement " + placement + " --members " + ascending);
  CHECK(tokens.size() > 1900);
  CHECK(tokens == ring_json("tokens --placement " + placement + " --members " + descending));
}

TEST_CASE("ring plan: beside a heavy ketama member, only the joiner gains") {
  const Json step = ring_json("plan --add d --members a,b,c --weight a=3 --placement ketama").at(0);
  CHECK(step["transfers"].size() == 3);
  for (const Json& transfer : step["transfers"]) CHECK(transfer["to"] == "d");
  CHECK(near(step["moved_share"], step["minimum_share"]));
}

TEST_CASE("ring plan: steps run in the order typed, and agree with ring balance") {
  const Json steps = ring_json("plan --members a,b,c,d,e,f --add g --remove a,b --add a --weight g=2");
  REQUIRE(steps.size() == 3);
  CHECK(steps[1]["step"] == "remove a, b");
  const Json balance = ring_json("balance --members a,b,c,d,e,f,g --weight g=2");
  CHECK(steps[0]["data_max_over_fair"] == balance["data_max_over_fair"]);
  CHECK(near(steps[0]["moved_share"], balance["nodes"][6]["data_share"]));
  CHECK(near(balance["nodes"][6]["fair_data_share"], 0.75));
}

TEST_CASE("ring balance: says when zones rule out shares by weight, and sweeps the vnode count") {
  const Output output = ring("balance --members a,b,c,d --zone a=x --zone b=x");
  CHECK(has(output.err, "zone x has the weight for 1.50 copies"));
  CHECK(has(output.out, "100.0%"));
  CHECK(has(ring("balance --members a,b,c,d --weight a=2,b=2").err, "too little choice"));
  CHECK(ring("balance --members a,b,c,d").err.empty());
  const Json swept = ring_json("balance --members a,b,c,d,e --placement md5 --sweep 1,1000")["sweep"];
  CHECK(swept[0]["owner_max_over_fair"] > 1.5);
  CHECK(swept[1]["owner_max_over_fair"] ==
        ring_json("balance --members a,b,c,d,e --placement md5 --vnodes 1000")["owner_max_over_fair"]);
}

TEST_CASE("ring compare: only modulo moves keys between nodes that stay, on the ring and on a list of keys") {
  std::string keys;
  for (int i = 0; i < 20'000; ++i) keys += fmt::format("user:{}\n", i);
  const TempDir dir;
  const std::string command =
      std::string("compare --replicas 1 ") + GENERATE("--members a,b,c --add d", "--members a,b,c,d --remove d");
  const Json exact = ring_json(command);
  const Json counted = ring_json(command, {"--keys", dir.write("keys", keys)});
  REQUIRE(exact.size() == 6);
  for (std::size_t i = 0; i < 5; ++i) {
    CHECK(near(exact[i]["moved_share"], exact[i]["minimum_share"]));
    CHECK(counted[i]["stray_copies"] == 0);
  }
  CHECK(std::abs(counted[0]["moved_share"].get<double>() - 0.25) < 0.02);
  CHECK(exact[5]["placement"] == "modulo");
  CHECK(near(exact[5]["moved_share"], 0.75));
  CHECK(near(exact[5]["minimum_share"], 0.25));
  CHECK(near(exact[5]["stray_share"], 0.5));
  CHECK(counted[5]["stray_copies"] > 9'500);
}

TEST_CASE("ring draw: names and keys stay text, and a huge ring makes a small picture") {
  const std::string svg = ring("draw <i>\x01\xff &amp; --members <b>,c,d --add e --vnodes 2").out;
  CHECK(svg.starts_with("<svg "));
  for (const char* text : {"&lt;i&gt;\\x01\\xff", "&amp;amp;", "&lt;b&gt;", "+e", "replica 3", "afterwards"})
    CHECK(has(svg, text));
  for (const char* markup : {"<i>", "<b>", "\x01", "\xff"}) CHECK_FALSE(has(svg, markup));
  const std::string huge = ring("draw --members a,b,c --placement fnv1 --vnodes 100000 --add d").out;
  CHECK(huge.ends_with("</svg>\n"));
  CHECK(huge.size() < 500'000);
}

TEST_CASE("the manual's picture is what ring draw gives") {
  CHECK(ring("draw apple user:1000 --members node1,node2,node3,node4 --vnodes 3 --add node5").out ==
        read_file(source_file("docs/ring.svg")));
}

TEST_CASE("ring commands refuse bad input with exit 2 and one line that names the cause") {
  const auto [line, cause] = GENERATE(table<std::string, std::string>({
      {"tokens --members ,", "must not be empty"},
      {"tokens --members a,b,a", "a is repeated"},
      {"tokens --members a,b --weight a=0", "must be positive"},
      {"tokens --members a,b --weight a=-1", "must be positive"},
      {"tokens --members a,b --weight a=nan", "must be positive"},
      {"tokens --members a,b --weight a=2x", "positive number"},
      {"tokens --members a,b --weight a", "NAME=VALUE"},
      {"tokens --members a,b --weight c=2", "neither --members nor --add"},
      {"tokens --members a,b --zone a=x --zone a=y", "twice"},
      {"tokens --members a,b --replicas 3", "3 replicas"},
      {"tokens --members a,b --placement md5 --label {node}", "no {i}"},
      {"tokens --members a,b --placement md5 --label {node} --vnodes 1 --weight a=2", "no {i}"},
      {"tokens --members a,b --placement md5 --label {i}", "no {node}"},
      {"tokens --members a,b --label {node}{i}", "takes no label"},
      {"tokens --members a,b --placement sha1", "unknown placement"},
      {"tokens --members a,b --vnodes 0", "--vnodes"},
      {"tokens --members a,b --vnodes 500001", "limit of 1000000"},
      {"tokens --members a,b --vnodes 1000000 --weight a=1000", "limit of 1000000"},
      {"tokens --placement md5", "needs --members"},
      {"balance --members a,b --sweep 1,x", "--sweep"},
      {"plan --members a,b,c", "--add NAME or --remove NAME"},
      {"plan --members a,b,c --add a", "already a member"},
      {"plan --members a,b,c --remove z", "not a member"},
      {"plan --members a,b,c --remove a", "lower the replica count"},
      {"compare --members a,b,c --add d --add e", "takes one"},
      {"compare --members a,b,c --add d --keys /dev/null", "no keys"},
      {"draw --members a,b,c --placement modulo", "no ring"},
  }));
  const Output output = ring(line);
  CAPTURE(line, output);
  CHECK(output.exit_code == 2);
  CHECK(output.out.empty());
  CHECK(has(output.err, cause));
  CHECK(std::ranges::count(output.err, '\n') == 1);
}

TEST_CASE("an empty --members is refused, and does not fall back on a cluster") {
  const Output output = ring("balance --members", {""});
  CHECK(output.exit_code == 2);
  CHECK(has(output.err, "no members"));
}

}  // namespace
}  // namespace ringkv::test
