#pragma once

#include <string>
#include <variant>
#include <vector>

#include "node/redis/data_command.hpp"

namespace ringkv::redis {

struct ServerRow;

// A command of the listener's own, which waits for its turn.
struct ServerCommand {
  const ServerRow* row = nullptr;
  Args args;
};

struct Watches {
  std::vector<Watched> keys;
  std::size_t bytes = 0;
  bool failed = false;  // One could not be read, so nobody can say that it is unchanged.
};

// What a connection has queued since MULTI. Its functions return the reply to the command that they are given.
class MultiQueue {
 public:
  using Item = std::variant<DataCommand, ServerCommand>;

  explicit MultiQueue(Database selected) : database(selected) {}

  std::string queue(Item item);
  // EXEC will then refuse it whole.
  std::string refuse(std::string_view error);

  [[nodiscard]] std::size_t held_bytes() const { return bytes_; }

  Database database;  // Of the next command, after those that are queued.
  std::vector<Item> items;
  bool doomed = false;
  bool has_slot = false;  // In a cluster, its first key has been found to be this node's.

 private:
  std::size_t bytes_ = 0;
};

}  // namespace ringkv::redis
