#pragma once

#include <optional>
#include <string>
#include <unordered_map>
#include <vector>

#include "node/data/operations.hpp"
#include "node/log/replica.hpp"

namespace ringkv {

// A key's record in Table::kValues.
struct KeyRecord {
  Content content;
  // An absent key has no record, and takes its revision from the arc's floor. One that is watched keeps its own until
  // this time, so that deletes of other keys do not pass for changes of it.
  std::optional<WallTime> watched_until;

  [[nodiscard]] bool exists() const { return content.value || watched_until; }
  [[nodiscard]] std::optional<WallTime> deadline() const { return content.value ? content.expiry : watched_until; }
};
[[nodiscard]] KeyRecord decode_key_record(std::string_view bytes);

// What is stored of a record, which is all that the effects of its next change depend on.
struct Stored {
  bool exists = false, counts = false;
  std::optional<WallTime> deadline;
};
// Adds the effects that turn what was stored into `record`, the index of deadlines included, and returns what then is.
Stored write_key_record(std::string& effects, const Place& place, const Stored& before, const KeyRecord& record);

// One arc's keys as of the head of a term's log, and beyond it by the changes not yet sealed in an entry. It holds each
// key whose last change the engine does not show yet, and beside those as many as the shard has room for.
class Keyspace {
 public:
  struct Slot : KeyRecord {
    Position position;
    Stored stored;
    Sequence sequence = 0;  // Of the entry that last changed it.
    std::size_t bytes = 0;
    bool loading = false, dirty = false, used = true;
  };
  using Key = std::pair<const std::string, Slot>;

  // `cache_bytes` is the account of the whole shard.
  Keyspace(Replica& replica, std::size_t& cache_bytes)
      : replica_(replica), cache_bytes_(cache_bytes), loaded_(replica.context.env.loop) {}
  Keyspace(const Keyspace&) = delete;
  Keyspace& operator=(const Keyspace&) = delete;
  ~Keyspace();

  // Null if that would take a disk read. The key stays valid until the next evict().
  Key* find(Position position, const std::string& key);
  Task<Result<Key*>> load(Position position, std::string key);

  // Runs the operation. Finding the key expired is a change too, or a slower clock would revive it.
  Outcome run(Key& key, const Operation& operation, WallTime now);
  void expire(Key& key, WallTime now);
  [[nodiscard]] std::size_t dirty_bytes() const { return dirty_bytes_; }
  // Adds the effects of the changes since the last call, for the entry with that number.
  void seal(std::string& effects, Sequence sequence);
  // Drops the keys that the engine shows as they are, and that have not been used since the last call.
  void evict(const Ballot& ballot);

  Floor floor;
  WallTime next_deadline = WallTime::min();  // None that is in the index is earlier.

 private:
  void fill(Key& key, const Engine::Value& value);
  void change(Key& key);
  void account(Key& key);

  Replica& replica_;
  std::size_t& cache_bytes_;
  std::unordered_map<std::string, Slot> slots_;
  std::vector<Key*> dirty_;
  std::size_t dirty_bytes_ = 0;
  Notifier loaded_;
};

}  // namespace ringkv
