#pragma once

#include <optional>
#include <string>
#include <unordered_map>

#include "client/kvctl/formats/row.hpp"
#include "client/router.hpp"
#include "common/net/event_loop.hpp"

namespace ringkv::kvctl {

// Writes rows with many in flight, in bounded memory. Where a key repeats, the last row wins.
//
// The loop runs only inside add() and drain(), so drain before waiting for anything else.
class Loader {
 public:
  Loader(EventLoop& loop, Router& router) : loop_(loop), router_(router) {}

  // Both return the first failure so far. After one, nothing more is sent.
  Status add(Row row);
  Status drain();

  // Those replaced by a later row count when that row does.
  [[nodiscard]] std::uint64_t rows_written() const { return rows_written_; }
  [[nodiscard]] std::uint64_t rows_in_doubt() const { return rows_in_doubt_; }

 private:
  // Requests in flight have no order, so a row waits while another of its key is on the way.
  struct Waiting {
    std::optional<Row> row;
    std::uint64_t rows = 0;  // Itself and those that it replaced.
  };

  Task<void> write(std::string key, Waiting& waiting);
  void run_until(std::size_t cost);

  EventLoop& loop_;
  Router& router_;
  std::unordered_map<std::string, Waiting> busy_;
  std::size_t cost_ = 0;  // Of the rows in flight and waiting.
  std::size_t wake_at_ = 0;
  std::size_t rows_since_run_ = 0;
  std::uint64_t rows_written_ = 0, rows_in_doubt_ = 0;
  Status status_ = Status::ok();
  Scope scope_;
};

}  // namespace ringkv::kvctl
