#pragma once

#include <map>
#include <set>
#include <string>
#include <vector>

#include "tests/redis/command_generator.hpp"
#include "tests/redis/event_comparison.hpp"
#include "tests/redis/history_replay.hpp"

// Sends the same commands to a server of ours and to a real Redis, and fails the test at the first replies or
// keyspace events that disagree. It leaves out what that Redis's version does not share. RINGKV_REDIS_SEED picks other
// commands, and RINGKV_REDIS_SCALE multiplies the sizes.

namespace ringkv::test {

class Differential {
 public:
  // The server must be empty. The protocol is "2" or "3".
  Differential(const std::string& address, const std::string& protocol, std::vector<Family> families,
               const std::string& version = Oracle::kFollowed);

  // From now on, unless the oracle has other events. The replies alone are compared until then.
  Differential& compare_events(EventOrder order);

  // From now on, into another such Redis. Only the server in memory hands its history over.
  Differential& replay_history();

  // Commands of all families on small values. Fails too if a row of the command table never ran without an error.
  void run_mixed(std::size_t commands);
  // Commands of one family, which the others only lend their rules.
  void run_family(const std::string& name, std::size_t commands);
  // Takes a collection of each family up to that many elements and down to none, with commands on it on the way.
  void run_deep(std::int64_t elements);

 private:
  // Returns Redis's last reply.
  RedisReply exchange(std::vector<Words> batch);
  void fail(const std::string& how) const;
  void compare(const Words& command, const RedisReply& ours, const RedisReply& theirs);
  [[nodiscard]] bool agree(const Words& command, const RedisReply& ours, const RedisReply& theirs) const;
  void resize(const Family& family, std::int64_t elements);
  void exercise(const Family& family);

  Oracle oracle_;
  std::string address_, protocol_, version_;
  std::optional<HistoryReplay> history_;
  std::optional<EventComparison> events_;
  RedisClient ours_, theirs_;
  CommandGenerator generator_;
  std::map<std::string, Agreement> agreements_;
  std::vector<Words> queued_;  // Since MULTI.
  std::deque<Words> recent_;
  std::set<std::string_view> succeeded_;  // Names of rows.
  std::size_t sent_ = 0, errors_ = 0;
};

// ---- Agreements.

// Aggregates with the same items in any order, taken `group` at a time.
[[nodiscard]] Agreement in_any_order(std::size_t group = 1);
// The same types and lengths throughout, whatever the strings and numbers.
[[nodiscard]] bool same_shape(const Words& command, const RedisReply& ours, const RedisReply& theirs);

}  // namespace ringkv::test
