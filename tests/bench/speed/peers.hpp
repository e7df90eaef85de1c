#pragma once

#include <deque>

#include "tests/bench/speed/load.hpp"
#include "tests/support/process.hpp"

namespace ringkv::bench {

// Three members with default settings, holding every key, and driven over gRPC.
class Etcd {
 public:
  Etcd();

  // The better of the leader alone and all members.
  Figure put(std::size_t in_flight);
  Figure get(std::size_t in_flight);
  // Its gets are slower after a burst of writes.
  void restart();

 private:
  struct Member {
    test::Port client = test::Port::any(), peer = test::Port::any();
    std::optional<test::Process> process;
  };
  Figure best(bool put, std::size_t in_flight);

  test::TempDir directory_;
  std::deque<Member> members_{3};
  std::string leader_;
};

// A primary and two replicas, each with `appendfsync always`.
class DurableRedis {
 public:
  DurableRedis();

  // Each connection sends `depth` SETs and then one WAIT 1.
  Figure put(std::size_t connections, std::size_t depth);
  // From the primary's memory, with nothing confirmed.
  Figure get(std::size_t connections, std::size_t depth);

 private:
  test::TempDir directory_;
  std::deque<test::Port> ports_;
  std::deque<test::Process> servers_;
};

// Plain SETs, with the connections spread over the addresses.
Figure redis_sets(const test::Words& addresses, std::size_t connections);

// Three RocksDB instances with ringkv's options, each syncing the same batches of random keys, and nothing else.
Figure bare_rocksdb(std::size_t batch_records, std::size_t value_bytes, std::size_t instances = 3);

}  // namespace ringkv::bench
