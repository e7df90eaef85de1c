#pragma once

#include <deque>

#include "tests/bench/speed/resp.hpp"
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

// A primary and two replicas that each sync every write, holding every key.
class PrimaryAndReplicas {
 public:
  // Of Redis or Valkey.
  explicit PrimaryAndReplicas(const std::string& program);
  static PrimaryAndReplicas kvrocks(const std::string& program);

  // Reads come from the primary alone, with nothing confirmed.
  [[nodiscard]] RespStore store() const { return {{ports_[0].address()}, true}; }

 private:
  // `to_follow` gives the flags of a replica of the primary on that port.
  PrimaryAndReplicas(const test::Words& command, const std::function<test::Words(const std::string&)>& to_follow);

  test::TempDir directory_;
  std::deque<test::Port> ports_;
  std::deque<test::Process> servers_;
};

// Three RocksDB instances with ringkv's options, each syncing the same batches of random keys, and nothing else.
Figure bare_rocksdb(std::size_t batch_records, std::size_t value_bytes, std::size_t instances = 3);

}  // namespace ringkv::bench
