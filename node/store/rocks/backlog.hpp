#pragma once

#include <mutex>
#include <thread>

#include "node/store/rocks/space_meter.hpp"

namespace ringkv {

// RocksDB merges all of level 0 at once. If that lacks room it tries the same again for ever, and soon holds up all
// writes, even the deletes that would make room. So then this turns its compactions off, and with them its stalls, and
// merges level 0 in steps that fit, on a thread of its own.
class Backlog {
 public:
  Backlog(rocksdb::DB& db, rocksdb::ColumnFamilyHandle* family, SpaceMeter& meter)
      : db_(db), family_(family), meter_(meter) {}

  void start();
  void stop() { thread_ = {}; }

  // Ends all compactions but those that are asked for. Any thread may call it.
  void hold_for_good();

 private:
  enum class Progress : std::uint8_t { kNone, kSome, kDone };

  void run(const std::stop_token& stop);
  [[nodiscard]] Progress advance();
  // False once they are held for good.
  bool hold(bool held);

  rocksdb::DB& db_;
  rocksdb::ColumnFamilyHandle* family_;
  SpaceMeter& meter_;
  std::mutex mutex_;
  bool held_ = false, held_for_good_ = false;
  std::jthread thread_;
};

}  // namespace ringkv
