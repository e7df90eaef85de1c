#include <fmt/core.h>

#include <set>

#include "client/kvctl/cli/arguments.hpp"
#include "client/kvctl/formats/json_rows.hpp"
#include "tests/client/checks.hpp"

namespace ringkv::test {
namespace {

std::set<std::string> lines_of(const std::string& text) {
  const Words lines = kvctl::split(text, '\n');
  return {lines.begin(), lines.end()};
}

bool expires_within_the_hour(const Cluster& cluster, const std::string& key) {
  const std::string left = fields_of(cluster.must({"get", key, "--json"})).at("ttl_ms");
  return !left.empty() && std::stol(left) > 3'000'000 && std::stol(left) <= 3'600'000;
}

TEST_CASE("Any bytes go in and come out again as JSON Lines") {
  const Cluster cluster;
  std::string file = kvctl::format_json_row({"", ""}) + '\n';
  for (int byte = 0; byte < 256; ++byte) {
    const std::string text(1, static_cast<char>(byte));
    file += kvctl::format_json_row({text, text + "\r\n" + text}) + '\n';
  }
  file += kvctl::format_json_row({"largest", std::string(kMaxValueBytes, '\xff')}) + '\n';
  CHECK(fields_of(cluster.must({"import", "-", "--json", "--timeout", "1m"}, file)).at("rows") == "258");
  CHECK((lines_of(cluster.must({"export", "--timeout", "1m"})) == lines_of(file)));
  CHECK(cluster.kvctl({"export", "--format", "csv", "--prefix", "\xff"}).exit_code == 2);
}

TEST_CASE("An export imports back unchanged, formulas and expiries included") {
  const Cluster cluster;
  const Pairs pairs{{"=cmd", "=1+1"}, {"'=x", "a,\"b\"\r\n\tc"}, {"key", "value"}, {"", ""}, {"timed", "007"}};
  cluster.load(pairs);
  cluster.must({"put", "timed", "007", "--ttl", "1h"});
  for (const char* format : {"jsonl", "csv", "tsv"}) {
    const std::string exported = cluster.must({"export", "--format", format});
    for (const auto& [key, value] : pairs) cluster.must({"del", key});
    cluster.must({"import", cluster.dir().write("exported", exported)});
    CHECK(cluster.contents() == pairs);
    CHECK(expires_within_the_hour(cluster, "timed"));
  }
}

TEST_CASE("An expiry is used or refused by name, and what an import changes or leaves out is said") {
  const Cluster cluster({.nodes = 1});
  const auto import = [&](const std::string& content, const Words& flags = {}) {
    return cluster.kvctl(Words{"import", cluster.dir().write("rows", content)} + flags);
  };
  check_failure(import("key,value,ttl\ns,x,3600\n", {"--ttl-column", "ttl"}), 2, "the unit of 'ttl' is unclear");
  check_failure(import("key,value,deadline\ns,x,2020-01-01T00:00:00Z\n"), 2, "'deadline' looks like an expiry");
  check_failure(import("key,ttl_ms\ns,3600\n"), 2, "no value column");
  CHECK(cluster.contents().empty());

  CHECK(import("key,value,life\ns,x,3600\n", {"--ttl-column", "life", "--ttl-unit", "s"}).exit_code == 0);
  CHECK(import("key,value,ttl_ms\nsheet,x,3.600000E+06\nlasting,x,-1\n").exit_code == 0);
  CHECK(expires_within_the_hour(cluster, "s"));
  CHECK(expires_within_the_hour(cluster, "sheet"));
  CHECK(fields_of(cluster.must({"get", "lasting", "--json"})).at("ttl_ms").empty());
  const Output dated =
      import("key,value,expires_at\nold,x,1600000000\nnew,x,9000000000\n", {"--json", "--ttl-column", "expires_at"});
  CHECK(fields_of(dated.out) == Pairs{{"rows", "1"}, {"expired", "1"}});
  CHECK(import("key,value,life\nk,x,1\n").err.find("ignored the column 'life'") != std::string::npos);

  CHECK(import("key,value\nq,'-quoted'\n").err.find("line 2: took off a leading apostrophe") != std::string::npos);
  CHECK(cluster.must({"get", "q"}) == "-quoted'");
  check_failure(import("key,value\nq,'-quoted'\n", {"--keep-apostrophes"}), 0, "imported 1 row");
  CHECK(cluster.must({"get", "q"}) == "'-quoted'");
}

TEST_CASE("A JSON array of rows goes in from a pipe, though it is longer than any row may be") {
  const Cluster cluster({.nodes = 1});
  const std::string row = R"({"key":"u1","value":{"n":1}})";
  const std::string script = fmt::format(
      R"(gap() {{ head -c 55000000 /dev/zero | tr '\0' ' '; }}
         {{ printf '[%s,' '{0}'; gap; printf '%s,' '{0}'; gap; printf '%s]' '{0}'; }} | "$@" import -)",
      row);
  check_failure(in_shell(cluster, script), 0, "imported 3 rows");
  check_failure(in_shell(cluster, R"("$@" import - < <(printf '{"key":"'; tr '\0' k </dev/zero 2>/dev/null))"), 2,
                "line 1: the object is longer than");
  CHECK(cluster.contents() == Pairs{{"u1", R"({"n":1})"}});
}

TEST_CASE("Where a key repeats, the last row wins") {
  const Cluster cluster;
  const int keys = GENERATE(1, 1500);  // Within the rows in flight, and beyond them.
  std::string file;
  Pairs expected;
  for (int row = 0; row < 10'000; ++row) {
    file += fmt::format("k{},{}\n", row % keys, row);
    expected[fmt::format("k{}", row % keys)] = std::to_string(row);
  }
  cluster.must({"import", "-", "--timeout", "1m"}, file);
  CHECK((cluster.contents() == expected));
  if (keys > 1) return;
  // Rows that waited for the key were replaced rather than sent, each of which would have raised the revision.
  CHECK(std::stoi(fields_of(cluster.must({"get", "k0", "--json"})).at("revision")) < 100);
}

TEST_CASE("A bad row keeps all of a file out, and from standard input the message counts what went in") {
  const Cluster cluster;
  std::string rows = "key,value\n";
  for (int row = 0; row < 3000; ++row) rows += fmt::format("k{},v\n", row);
  cluster.must({"import", "-", "--dry-run"}, rows);
  rows += "broken\nlast,v\n";
  check_failure(cluster.kvctl({"import", cluster.dir().write("rows.csv", rows)}), 2, "rows.csv, line 3002: 1 column");
  CHECK(cluster.contents().empty());
  check_failure(cluster.kvctl({"import", "-", "--timeout", "1m"}, rows), 2, "3000 rows went in");
  CHECK(cluster.contents().size() == 3000);
}

TEST_CASE("Rows from a slow pipe go in as they come, and losing the cluster then is an unknown outcome") {
  Cluster cluster;
  const std::string script = R"(
    { echo '{"key":"a","value":"1"}'; until [ -e "$0" ]; do sleep 0.05; done; echo '{"key":"b","value":"2"}'; } | "$@")";
  Process import(Words{"bash", "-c", script, cluster.dir().path() / "go"} + cluster.kvctl_command({"import", "-"}));
  REQUIRE(eventually([&] { return cluster.kvctl({"get", "a"}).exit_code == 0; }));
  for (NodeProcess& node : cluster.nodes()) node.kill();
  cluster.dir().write("go", "");
  check_failure(import.wait(), 4, "went in");
}

TEST_CASE("UnicodeData.txt imports with the code point as key and the name as value") {
  const Cluster cluster;
  const std::string path = "/usr/share/unicode/UnicodeData.txt";
  cluster.must({"import", path, "--timeout", "1m"});
  const Pairs names = cluster.contents();
  CHECK(std::ssize(names) == std::ranges::count(read_file(path), '\n'));
  CHECK(names.at("0041") == "LATIN CAPITAL LETTER A");
  CHECK(names.at("4E00") == "<CJK Ideograph, First>");
}

}  // namespace
}  // namespace ringkv::test
