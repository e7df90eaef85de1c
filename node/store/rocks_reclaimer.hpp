#pragma once

#include <functional>
#include <mutex>
#include <string>
#include <thread>
#include <vector>

#include "common/base/random.hpp"
#include "node/store/engine.hpp"

namespace rocksdb {
class ColumnFamilyHandle;
class DB;
}  // namespace rocksdb

namespace ringkv {

// Gives back the space of what is erased from one column family. RocksDB does so only as new writes push the erases
// down, so a quiet or a full node would keep it for ever. It compacts on a thread of its own, and any thread may call
// it. Disable manual compactions before destroying it.
class Reclaimer {
 public:
  // `worth_it` is asked about the bytes that a compaction would free.
  Reclaimer(rocksdb::DB& db, rocksdb::ColumnFamilyHandle* family, std::function<bool(std::uint64_t)> worth_it);

  // Call once the erase is written. It blocks only for a range.
  void note(const Edit& erase);

 private:
  // What has been erased since the last compaction. It all lies in [first, last].
  struct Debt {
    std::uint64_t bytes = 0;
    std::string first, last;

    void cover(const std::string& from, const std::string& to);
  };

  void run(const std::stop_token& stop);
  void weigh_keys();
  void inherit();
  [[nodiscard]] std::uint64_t stored_bytes(const std::string& from, const std::string& to) const;

  rocksdb::DB& db_;
  rocksdb::ColumnFamilyHandle* family_;
  std::function<bool(std::uint64_t)> worth_it_;
  std::mutex mutex_;
  Debt debt_;
  std::uint64_t keys_ = 0;           // Erased, and not yet weighed.
  std::vector<std::string> sample_;  // Of those.
  Random random_{1};
  std::jthread thread_;
};

}  // namespace ringkv
