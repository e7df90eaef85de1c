#pragma once

#include <optional>

#include "client/router/router.hpp"
#include "client/rows/snapshot_builder.hpp"
#include "node/redis/replicas/snapshot_shop.hpp"

namespace ringkv::redis {

// The cluster at one instant, in Redis's format. It is put together by another thread, in a file with no name, so a
// slow reader keeps nothing pinned. It belongs to the router's loop.
class Snapshot {
 public:
  enum class Content : std::uint8_t { kAll, kLibraries, kNothing };
  struct Order {
    std::string directory;
    Content content = Content::kAll;
    rdb::Dialect dialect = rdb::Dialect::kRedis;
    bool is_followed = false;  // By the changes since. It then needs a cut, and has the overdue keys too (H2).
  };

  Snapshot(SnapshotShop& shop, Router& router);
  Snapshot(const Snapshot&) = delete;
  Snapshot& operator=(const Snapshot&) = delete;
  ~Snapshot();

  // Returns its size.
  Task<Result<std::uint64_t>> make(Order order);
  // The next few bytes.
  Task<Result<std::string>> read(std::uint64_t offset);
  [[nodiscard]] CutNumber cut() const { return cut_; }

 private:
  Task<Result<rows::Spool>> build(Order order);

  SnapshotShop& shop_;
  Router& router_;
  bool has_place_;
  std::optional<rows::Spool> spool_;
  CutNumber cut_ = 0;
};

// For a replica, while none is kept.
[[nodiscard]] Error no_history();

}  // namespace ringkv::redis
