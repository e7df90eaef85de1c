#pragma once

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
  Reclaimer(Engine& engine, rocksdb::DB& db, rocksdb::ColumnFamilyHandle* family, std::function<bool()> prepare);

  // Call once the erase is written. It blocks only for a range.
  void note(const Edit& erase);

 private:
  // What has been erased since the last compaction. It all lies in [first, last].
  struct Debt {
    std::uint64_t bytes = 0;
    std::string first, last;

    void add(const Debt& more);
  };

  void run(const std::stop_token& stop);
  [[nodiscard]] Debt take_due();
  [[nodiscard]] bool outwait_snapshots(const std::stop_token& stop) const;
  [[nodiscard]] std::string end_of_step(const Debt& debt) const;
  [[nodiscard]] Debt compact(Debt debt, const std::stop_token& stop);
  void cut_wide_tables(const Debt& debt);
  void weigh_keys();
  void inherit();
  [[nodiscard]] std::uint64_t stored_bytes(const std::string& from, const std::string& to, bool in_memory_too) const;

  Engine& engine_;
  rocksdb::DB& db_;
  rocksdb::ColumnFamilyHandle* family_;
  std::function<bool()> prepare_;  // For a compaction. False if there can be none now.
  std::mutex mutex_;
  std::vector<Debt> large_;  // Ranges that are each worth a compaction of their own.
  Debt scattered_;
  Debt unweighed_;                   // Of keys.
  std::uint64_t keys_ = 0;           // In that.
  std::vector<std::string> sample_;  // Of those.
  Random random_{1};
  std::jthread thread_;
};

}  // namespace ringkv
