#pragma once

#include <optional>
#include <string>

#include "common/wire/transactions.hpp"
#include "node/data/databases.hpp"
#include "node/redis/words.hpp"

namespace ringkv::redis {

// A command on data that has been checked against its row, and is ready to be sent.
struct DataCommand {
  const data::Command* row = nullptr;
  Statement statement;
  std::size_t first_key = 0;  // The index of that argument, or 0 if it names none.
  bool tracked = false;       // Its client may cache what it reads.
  bool queues = false;        // It is in a MULTI, and has yet to be told whether there is room for it.

  [[nodiscard]] bool is_script() const { return row->has(data::Command::kScript); }
  [[nodiscard]] bool may_block() const { return row->has(data::Command::kBlocks); }
  [[nodiscard]] std::size_t bytes() const {
    std::size_t total = sizeof(DataCommand);
    for (const std::string& argument : statement.args) total += sizeof(std::string) + argument.size();
    return total;
  }
};

// Gathers commands into one request.
class Batch {
 public:
  Batch(bool resp3, bool divisible)
      : request{.resp3 = resp3, .divisible = divisible, .read_only = true}, only_publishes(divisible) {}

  void add(const DataCommand& command, Statement statement) {
    if (command.first_key != 0 && !std::exchange(has_home_, true)) request.home = statement.args[command.first_key];
    // A script may run for longer than an attempt is waited for, and then only its receipt can bring the answer.
    request.read_only &= !command.row->writes() && !command.is_script();
    has_script |= command.is_script();
    if (data::is_flush(*command.row))
      flushes.push_back({Letter::Kind::kEmptied, command.row->name, "", statement.database});
    only_publishes &= command.row->has(data::Command::kPublishes);
    if (command.tracked) tracked.push_back(request.statements.size());
    may_cross |= command.row->keys.last != static_cast<int>(command.first_key) || command.row->keys.count_at != 0 ||
                 !request.statements.empty();
    request.statements.push_back(std::move(statement));
  }
  void watch(std::vector<Watched> keys) {
    if (!keys.empty() && !std::exchange(has_home_, true)) request.home = keys.front().key.name;
    may_cross |= !keys.empty();
    request.watched = std::move(keys);
  }
  [[nodiscard]] bool has_home() const { return has_home_; }
  [[nodiscard]] bool empty() const { return request.statements.empty() && request.watched.empty(); }

  Transact request;
  bool only_publishes;
  bool has_script = false, may_cross = false, blocks = false;
  std::vector<std::size_t> tracked;  // Among the statements.
  std::vector<Letter> flushes;       // For the log, should the outcome be unknown.

 private:
  bool has_home_ = false;
};

}  // namespace ringkv::redis
