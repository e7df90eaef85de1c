#pragma once

#include <deque>

#include "client/kvctl/formats/row.hpp"
#include "client/kvctl/import/redis_connection.hpp"

namespace ringkv::kvctl {

// The string keys of a running Redis, with their expiries. It only reads, and is no snapshot: a key that changes
// meanwhile is copied in one of its states.
class RedisSource final : public RowSource {
 public:
  struct Skipped {
    std::uint64_t other_types = 0, oversized = 0;
  };

  RedisSource(RedisConnection& redis, bool skip_oversized) : redis_(redis), skip_oversized_(skip_oversized) {}

  // Goes through all keys without fetching a value, and uses the source up. Returns how many there are to copy.
  Result<std::uint64_t> survey();

  Result<std::optional<Row>> next() override;
  [[nodiscard]] std::optional<double> fraction_read() const override;
  [[nodiscard]] std::vector<std::string> notes() const override;
  void expect(std::uint64_t keys) { expected_ = keys; }
  [[nodiscard]] Skipped skipped() const { return skipped_; }

 private:
  struct Listed {
    std::string key;
    std::size_t value_bytes = 0;
  };

  Status list_page();
  Status fetch_batch();

  RedisConnection& redis_;
  bool skip_oversized_;
  std::optional<std::string> cursor_ = "0";  // Nothing after the last page.
  std::deque<Listed> listed_;
  std::deque<Row> fetched_;
  std::uint64_t expected_ = 0, returned_ = 0;
  Skipped skipped_;
};

// Warnings of what an import from this database leaves behind: other databases, or other nodes of a Redis Cluster.
[[nodiscard]] std::vector<std::string> keys_elsewhere(RedisConnection& redis, std::int64_t database);

}  // namespace ringkv::kvctl
