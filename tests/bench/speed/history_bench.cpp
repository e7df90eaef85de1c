#include "tests/bench/speed/own.hpp"
#include "tests/bench/speed/table.hpp"
#include "tests/support/catch.hpp"

// What the history of changes costs a write.

namespace ringkv::bench {
namespace {

TEST_CASE("history") {
  test::Cluster cluster;
  cluster.must({"cluster", "set", "logs", "gathered"});
  const RespStore store{{cluster.node(1).redis_address()}};
  load_strings(store);

  Table table;
  // Each is compared with the first, which the table knows as ringkv.
  const auto measure = [&](const std::string& name) {
    table.add("32 pipelines of 16", name, send_load(store, RespWork::kSet, 32, 16));
    table.add("32 pipelines of 16, Zipfian", name, send_load(store, RespWork::kSet, 32, 16, KeyChoice::kZipfian));
    table.add("64 connections", name, send_load(store, RespWork::kSet, 64));
  };
  for (int round = 0; round < rounds(); ++round) {
    measure("ringkv");
    cluster.must({"cluster", "set", "history", "1h"});
    // It reads every change and prints none. Its first cut turns recording on.
    std::optional<test::Process> reader(std::in_place, cluster.kvctl_command({"changes", "--prefix", "none"}));
    REQUIRE(test::eventually([&] { return !reader->out().empty(); }));
    measure("history on, with a reader");
    REQUIRE_FALSE(reader->exit_code());
    reader.reset();
    measure("history on");
    cluster.must({"cluster", "set", "history", "off"});
    // Until the nodes have erased it.
    REQUIRE(test::settles([&] { return cluster.node(1).process().cpu_time() / 200ms; }, 1s));
  }
  fmt::print("{}", table.text());
}

}  // namespace
}  // namespace ringkv::bench
