#pragma once

#include <atomic>
#include <mutex>
#include <set>
#include <thread>

#include "node/store/engine.hpp"

namespace rocksdb {
class DB;
class Status;
struct LiveFileMetaData;
}  // namespace rocksdb

namespace ringkv {

// Finds the table files that are damaged. On a thread of its own it reads them all, slowly and over again, and at once
// any that a failed read points to, and all once one has proved damaged. Only what fails in its own reading counts. Any
// thread may call it.
class Scrubber {
 public:
  // `on_damage` is called on the scrubber's thread, before found() shows the file.
  void start(rocksdb::DB& db, std::function<void()> on_damage);
  void stop() { thread_ = {}; }

  // Takes any outcome of a read or a compaction.
  void suspect(const rocksdb::Status& status);
  [[nodiscard]] std::vector<Damage> found() const;

 private:
  void run(const std::stop_token& stop);
  bool wait(const std::stop_token& stop, std::chrono::steady_clock::duration duration);
  void examine(const rocksdb::LiveFileMetaData& file, const std::stop_token& stop);
  void check(const rocksdb::LiveFileMetaData& file);

  rocksdb::DB* db_ = nullptr;
  std::function<void()> on_damage_;
  mutable std::mutex mutex_;
  std::set<std::string> complaints_;
  std::vector<Damage> found_;
  std::jthread thread_;
};

}  // namespace ringkv
