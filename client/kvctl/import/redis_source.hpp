#pragma once

#include <vector>

#include "client/kvctl/formats/row.hpp"
#include "client/kvctl/import/redis_connection.hpp"
#include "client/kvctl/import/redis_state.hpp"
#include "client/rows/key_reader.hpp"

namespace ringkv::kvctl {

// The libraries of a running Redis, and its keys with their expiries. It only reads, and is no snapshot. A key that is
// too large for one reply is watched while it is read, and read again if it changed. It fails if the server is or
// becomes unfit to be copied, as a stale replica is, or if it flushes or fails over meanwhile.
class RedisSource final : public RowSource {
 public:
  struct Options {
    std::optional<std::int64_t> database;  // Or all of them.
    std::optional<Database> into;          // Or the one with the same number.
    bool skip_oversized = false;
  };
  struct Remarks {
    std::uint64_t listed = 0, other_types = 0, oversized = 0, restless = 0;
    std::string first_other_type, first_restless;
  };

  RedisSource(RedisConnection& redis, Options options) : redis_(redis), options_(options) {}

  // Call first. Goes through all keys without fetching a value, and returns how many there are to copy.
  Result<std::uint64_t> survey();
  Status read(const TakeRow& take) override;
  [[nodiscard]] std::optional<double> fraction_read() const override;

  // Whether the import is to make that database of the cluster like one of the server's, even an empty one.
  [[nodiscard]] bool covers(Database database) const;
  // Those of that database's keys that the server does not have. A Redis Cluster's node speaks only for its own slots.
  Result<std::vector<std::string>> lacking(Database database, const std::vector<std::string>& keys);
  // How many it has now, of any type and size.
  Result<std::uint64_t> count_keys();

  // Of the survey or the copy, whichever ran last.
  [[nodiscard]] const Remarks& remarks() const { return remarks_; }
  [[nodiscard]] std::vector<std::string> notes() const;

 private:
  using TakeNames = std::function<Status(std::vector<CommandReply>)>;
  using TakeKeys = std::function<Status(std::vector<ListedKey>)>;

  Status probe();
  Status find_databases();
  Status check_state();
  Status select(std::int64_t database);
  Status scan(const TakeNames& take);
  Status read_libraries(const TakeRow& take);
  Status list_all(const TakeKeys& take);
  Result<std::vector<ListedKey>> list(std::vector<CommandReply> names);
  Status skip_oversized(const std::string& key, const Error& why);
  Result<Answers> ask(const std::vector<CommandWords>& commands);

  RedisConnection& redis_;
  Options options_;
  std::vector<std::int64_t> databases_;
  std::int64_t selected_ = 0;
  RedisState first_state_, state_;
  bool has_deadlines_ = false, has_field_deadlines_ = false, has_transactions_ = false;
  std::uint64_t surveyed_ = 0;
  Remarks remarks_;
  std::vector<std::string> warnings_;
};

}  // namespace ringkv::kvctl
