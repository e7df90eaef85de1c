#include <fstream>
#include <list>
#include <sstream>

#include "tests/bench/speed/own.hpp"
#include "tests/bench/speed/peers.hpp"
#include "tests/bench/speed/table.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/servers.hpp"

// ringkv beside its peers, each in turn. RINGKV_BENCH_CASES and RINGKV_BENCH_PEERS choose among them.

namespace ringkv::bench {
namespace {

struct PeerCase {
  std::string id, title;
  std::string workload;  // Of `kvctl bench`. Without one, ringkv too is driven through its listeners.
  std::optional<RespWork> work;
  std::size_t connections = 64, depth = 1;
  KeyChoice keys = KeyChoice::kUniform;

  [[nodiscard]] std::size_t in_flight() const { return connections * depth; }
};
using PeerCases = std::vector<PeerCase>;

PeerCases all_peer_cases() {
  PeerCases cases{
      {"put-1", at("put", 1), "put", RespWork::kSet, 1},
      {"put-64", at("put", 64), "put", RespWork::kSet},
      {"put-512", at("put", 512), "put", RespWork::kSet, 32, 16},
      {"get-1", at("get", 1), "get", RespWork::kGet, 1},
      {"get-64", at("get", 64), "get", RespWork::kGet},
      {"get-512", at("get", 512), "get", RespWork::kGet, 32, 16},
      {"set", "SET, 64 connections", "", RespWork::kSet},
      {"get", "GET, 64 connections", "", RespWork::kGet},
      {"get-pipeline", "GET, 32 connections with pipelines of 16", "", RespWork::kGet, 32, 16},
      {"pipeline", "SET, 32 connections with pipelines of 16", "", RespWork::kSet, 32, 16},
      {"hset", "HSET on one hash", "", RespWork::kHashSet},
      {"zadd", "ZADD on one sorted set", "", RespWork::kSortedSetAdd},
      {"multi-hot", "MULTI on two hot keys", "", RespWork::kMultiOnHotKeys},
      {"multi-random", "MULTI on two random keys", "", RespWork::kMultiOnRandomKeys},
      {"multi-queue", "MULTI on two hot keys, one connection", "", RespWork::kMultiOnHotKeys, 1},
  };
  for (const char* id : {"get-pipeline", "pipeline", "multi-random"}) {
    const PeerCase usual = *std::ranges::find(cases, id, &PeerCase::id);
    const auto add = [&](const char* suffix, const char* remark, KeyChoice keys) {
      cases.push_back({usual.id + suffix, usual.title + remark, "", usual.work, usual.connections, usual.depth, keys});
    };
    add("-1000", ", 1,000 keys", KeyChoice::kThousand);
    add("-zipf", ", Zipfian keys", KeyChoice::kZipfian);
  }
  for (const std::string name : {"incr", "ycsb-a", "ycsb-b", "ycsb-f"}) cases.push_back({name, at(name, 64), name});
  return cases;
}

// Those that the variable lists with commas between them, or all if it is not set.
test::Words chosen_by(const char* variable, const test::Words& known) {
  const char* list = std::getenv(variable);
  if (list == nullptr) return known;
  test::Words chosen;
  std::istringstream items(list);
  for (std::string item; std::getline(items, item, ',');) {
    if (std::ranges::count(known, item) == 0)
      FAIL(variable << " has " << item << ", not one of " << Catch::Detail::stringify(known));
    chosen.push_back(item);
  }
  return chosen;
}

// Those of `usual`, unless RINGKV_BENCH_CASES names others.
PeerCases chosen_cases(const test::Words& usual) {
  PeerCases cases = all_peer_cases();
  test::Words ids;
  for (const PeerCase& each : cases) ids.push_back(each.id);
  ids = std::getenv("RINGKV_BENCH_CASES") == nullptr ? usual : chosen_by("RINGKV_BENCH_CASES", ids);
  std::erase_if(cases, [&](const PeerCase& each) { return std::ranges::count(ids, each.id) == 0; });
  return cases;
}

Figure through_resp(const RespStore& store, const PeerCase& each) {
  load_collection(store, *each.work);
  return send_load(store, *each.work, each.connections, each.depth, each.keys);
}

Figure measure(const test::Cluster& cluster, const RespStore& listeners, const PeerCase& each) {
  return each.workload.empty() ? through_resp(listeners, each) : run_bench(cluster, each.workload, each.in_flight());
}

void measure_ringkv(Table& table, const PeerCases& cases) {
  test::Cluster cluster;
  load(cluster);
  const RespStore listeners = listeners_of(cluster);
  for (const PeerCase& each : cases) table.add(each.title, "ringkv", measure(cluster, listeners, each));
}

void measure_etcd(Table& table, const PeerCases& cases) {
  std::optional<Etcd> etcd;
  for (bool written = false; const PeerCase& each : cases) {
    const bool puts = each.workload == "put";
    if (!puts && each.workload != "get") continue;
    if (!etcd) {
      etcd.emplace();
      written = true;
    }
    if (std::exchange(written, puts) && !puts) etcd->restart();
    table.add(each.title, "etcd", puts ? etcd->put(each.in_flight()) : etcd->get(each.in_flight()));
  }
}

void measure_primary(Table& table, const PeerCases& cases, const PrimaryAndReplicas& peer, const std::string& name) {
  std::map<std::tuple<RespWork, std::size_t, std::size_t, KeyChoice>, Figure> known;  // To these stores a put is a SET.
  for (const PeerCase& each : cases) {
    if (!each.work) continue;
    const auto [figure, is_new] = known.try_emplace({*each.work, each.connections, each.depth, each.keys});
    if (is_new) figure->second = through_resp(peer.store(), each);
    table.add(each.title, each.work == RespWork::kGet ? name + ", unconfirmed" : "durable " + name, figure->second);
  }
}

TEST_CASE("peers") {
  const PeerCases cases = chosen_cases({"put-1", "put-64", "put-512", "get-64", "get-512", "set", "hset", "zadd"});
  const test::Words peers = chosen_by("RINGKV_BENCH_PEERS", {"etcd", "redis", "kvrocks", "rocksdb"});
  const auto has = [&](const char* peer) { return std::ranges::count(peers, peer) > 0; };
  if (!peers.empty()) test::must_run({test::source_file("cluster-configs/install-packages.sh"), "bench"}, "", 10min);
  const std::optional<std::string> kvrocks = has("kvrocks") ? test::find_server("kvrocks", "2.14") : std::nullopt;

  Table table;
  for (int round = 0; round < rounds(); ++round) {
    measure_ringkv(table, cases);
    if (has("etcd")) measure_etcd(table, cases);
    if (has("redis")) measure_primary(table, cases, PrimaryAndReplicas("redis-server"), "Redis");
    if (kvrocks) measure_primary(table, cases, PrimaryAndReplicas::kvrocks(*kvrocks), "Kvrocks");
    if (has("rocksdb") && std::ranges::count(cases, "put-512", &PeerCase::id) > 0) {
      table.add(at("put", 512), "bare RocksDB", bare_rocksdb(256, kValueBytes));
    }
  }
  const std::string path = test::program("speed.svg");
  std::ofstream(path) << table.chart();
  fmt::print("{}\nThe chart is in {}\n", table.text(), path);
}

// As an application that knows of one server would. The stores take turns at each case.
void through_one_port(std::size_t nodes, const std::map<std::string, RespStore>& peers) {
  const PeerCases cases =
      chosen_cases({"pipeline", "pipeline-1000", "pipeline-zipf", "multi-random", "multi-random-1000",
                    "multi-random-zipf", "multi-queue", "get-pipeline", "get-pipeline-1000", "get-pipeline-zipf"});
  test::Cluster cluster({.nodes = nodes});
  load(cluster);
  std::map<std::string, RespStore> stores = peers;
  RespStore& ours = stores["ringkv"] = listeners_of(cluster);
  ours.addresses.resize(1);
  send_load(ours, RespWork::kMultiOnRandomKeys, 64);  // For it to gather its logs.
  send_load(ours, RespWork::kGet, 32, 16);

  Table table;
  for (const PeerCase& each : cases) {
    for (int round = 0; round < rounds(); ++round) {
      for (const auto& [name, store] : stores) {
        table.add(each.title, name, through_resp(store, each));
        test::wait_for_quiet(cluster);
      }
    }
  }
  fmt::print("{}", table.text());
}

TEST_CASE("three-nodes") {
  const test::Words names = chosen_by("RINGKV_BENCH_PEERS", {"redis", "valkey"});
  std::list<std::unique_ptr<PrimaryAndReplicas>> servers;
  std::map<std::string, RespStore> peers;
  const auto start = [&](const char* name, const std::string& program) {
    peers[name] = servers.emplace_back(std::make_unique<PrimaryAndReplicas>(program))->store();
  };
  if (std::ranges::count(names, "redis") > 0) start("Redis", "redis-server");
  if (const auto valkey =
          std::ranges::count(names, "valkey") > 0 ? test::find_server("valkey-server", "9") : std::nullopt)
    start("Valkey", *valkey);
  through_one_port(3, peers);
}

TEST_CASE("five-nodes") {
  test::Cluster old({.nodes = 5, .programs = test::release2_programs()});
  load(old);
  RespStore store = listeners_of(old);
  store.addresses.resize(1);
  through_one_port(5, {{"release 2", store}});
}

// The two take turns at each case, so that a drift of the machine's speed falls on both.
TEST_CASE("release-2") {
  const PeerCases cases = chosen_cases({"put-1", "put-64", "put-512", "get-1", "get-64", "get-512", "set", "get",
                                        "get-pipeline", "pipeline", "multi-hot", "multi-random"});
  std::list<std::pair<std::string, test::Cluster>> stores;
  for (const auto& [store, programs] : test::both_releases()) {
    const test::Words flags{"--threads", fmt::format("{}", setting("RINGKV_BENCH_THREADS", 1))};
    load(stores.emplace_back(store, test::ClusterOptions{.node_flags = flags, .programs = programs}).second);
    test::wait_for_quiet(stores.back().second);
  }
  Table table;
  for (const PeerCase& each : cases) {
    for (int round = 0; round < rounds(); ++round) {
      for (auto& [store, cluster] : stores) {
        table.add(each.title, store, measure(cluster, listeners_of(cluster), each));
        test::wait_for_quiet(cluster);
      }
      stores.reverse();
    }
  }
  fmt::print("{}", table.text());
}

}  // namespace
}  // namespace ringkv::bench
