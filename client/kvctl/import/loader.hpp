#pragma once

#include <optional>
#include <string>
#include <unordered_map>

#include "client/router.hpp"
#include "common/net/event_loop.hpp"

namespace ringkv::kvctl {

struct RowCount {
  std::uint64_t live = 0;
  std::uint64_t expired = 0;  // Their deadline had passed, so they left no key.
};

// Sends puts and deletes with many in flight, in bounded memory. Where a key repeats, the last one wins.
//
// The loop runs only inside add() and drain(), so drain before waiting for anything else.
class Loader {
 public:
  Loader(EventLoop& loop, Router& router);

  // Both return the first failure so far, which may be an interrupt. After one, nothing more is sent.
  Status add(std::string key, Operation operation);
  Status drain();

  // A row that was replaced by a later one counts when that one does. A delete that found no key does not count.
  [[nodiscard]] RowCount done() const { return done_; }
  [[nodiscard]] std::uint64_t in_doubt() const { return in_doubt_; }

 private:
  // Requests in flight have no order, so a row waits while another of its key is on the way.
  struct Waiting {
    std::optional<Operation> operation;
    std::uint64_t rows = 0;  // Itself and those that it replaced.
  };

  Task<void> write(std::string key, Waiting& waiting);
  Task<void> watch_for_interrupt();
  void run_until(std::size_t cost);

  EventLoop& loop_;
  Router& router_;
  std::unordered_map<std::string, Waiting> busy_;
  std::size_t cost_ = 0;  // Of the rows in flight and waiting.
  std::size_t wake_at_ = 0;
  std::size_t rows_since_run_ = 0;
  RowCount done_;
  std::uint64_t in_doubt_ = 0;  // Rows in flight count too.
  bool given_up_ = false;
  Status status_ = Status::ok();
  Scope scope_;
};

}  // namespace ringkv::kvctl
