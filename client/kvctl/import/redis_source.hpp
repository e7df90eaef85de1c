#pragma once

#include <vector>

#include "client/kvctl/export/key_reader.hpp"
#include "client/kvctl/import/redis_connection.hpp"

namespace ringkv::kvctl {

// The keys of a running Redis, with their expiries. It only reads, and is no snapshot. A key that is too large for one
// reply is watched while it is read, and read again if it changed.
class RedisSource final : private Origin {
 public:
  struct Options {
    std::optional<std::int64_t> database;  // Or all of them.
    std::optional<Database> into;          // Or the one with the same number.
    bool skip_oversized = false;
  };
  struct Remarks {
    std::uint64_t other_types = 0, oversized = 0, restless = 0;
  };

  RedisSource(RedisConnection& redis, Options options) : redis_(redis), options_(options) {}

  // Call first. Goes through all keys without fetching a value, and returns how many there are to copy.
  Result<std::uint64_t> survey();
  Status copy(const TakeRow& take);

  // Of whichever of those ran last.
  [[nodiscard]] Remarks remarks() const { return remarks_; }
  [[nodiscard]] std::vector<std::string> notes() const;

 private:
  using TakePage = std::function<Status(std::vector<ListedKey>)>;

  Status probe();
  Status find_databases(const std::string& info);
  Status select(std::int64_t database);
  Status for_each_page(const TakePage& take);
  Result<std::vector<ListedKey>> list(std::vector<CommandReply> names, Database database);
  Status skip_oversized(const std::string& key, const Error& why);
  Result<std::vector<CommandReply>> pipeline(const std::vector<CommandWords>& commands);
  Result<Answers> ask_with_time(const CommandWords& command);
  Result<Answers> ask_atomically(std::vector<CommandWords> commands);

  Result<Answers> ask(std::vector<CommandWords> commands) override;
  [[nodiscard]] std::string_view expiry_command() const override { return has_deadlines_ ? "PEXPIRETIME" : "PTTL"; }
  Status watch(const std::string& key) override;
  Result<bool> unwatch() override;
  void note_restless(const std::string& key) override;

  RedisConnection& redis_;
  Options options_;
  std::vector<std::int64_t> databases_;
  std::int64_t selected_ = 0;
  bool has_deadlines_ = false, has_transactions_ = false, watching_ = false;
  Remarks remarks_;
  std::string first_restless_;
  std::vector<std::string> warnings_;
};

}  // namespace ringkv::kvctl
