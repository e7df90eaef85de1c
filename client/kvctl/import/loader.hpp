#pragma once

#include <optional>
#include <string>
#include <vector>

#include "client/kvctl/formats/row.hpp"
#include "client/router/router.hpp"
#include "common/net/event_loop.hpp"

namespace ringkv::kvctl {

struct RowCount {
  std::uint64_t live = 0;
  std::uint64_t expired = 0;  // Their deadline had passed, so they left no key.
};

// Writes rows and deletes keys, in bounded memory. Those of one arc share a request, and many arcs are written at once.
// A key's rows take effect in order, so where a key repeats, the last one wins.
//
// It gathers rows until it has enough, and then writes them all. No request is in flight between its calls.
class Loader {
 public:
  // The router must have a ring by the first row.
  Loader(EventLoop& loop, Router& router);

  // Each returns the first failure so far, which may be an interrupt. After one, nothing more is sent.
  Status add(Row row);
  Status erase(Database database, std::string key);
  Status drain();

  // A collection counts with its last part, and a row that was replaced by a later one when that one does. A delete
  // that found no key does not count.
  [[nodiscard]] RowCount done() const { return done_; }
  [[nodiscard]] std::uint64_t in_doubt() const { return in_doubt_; }
  // Whether anything may have been written, if only part of a key.
  [[nodiscard]] bool changed_anything() const { return changed_ || in_doubt_ > 0; }
  // A collection that may have only its first parts.
  [[nodiscard]] std::optional<std::string> unfinished_key() const;

 private:
  // Its reply says whether there is a key afterwards, or for a delete whether there was one.
  struct Write {
    Statement statement;
    std::uint64_t rows = 0;  // That it completes: itself, and those that it replaced.
    bool expires = false, unfinished = false, is_string = false;
  };
  // The keys of one arc. Requests in flight have no order, so it has one at a time.
  struct Lane {
    std::vector<Write> waiting;
    std::optional<std::string> unfinished_key;
  };

  Lane& lane_of(const std::string& key);
  Status add_script(Row row);
  Status add_library(Row row);
  Status enqueue(Lane& lane, Write write);
  Task<void> work();
  Task<void> send(Lane& lane, std::span<Write> writes);
  Status count(Lane& lane, std::span<const Write> writes, const Transacted& result);
  Task<void> watch_for_interrupt();

  EventLoop& loop_;
  Router& router_;
  RingPtr ring_;  // The first, so that a key keeps its lane.
  std::vector<Lane> lanes_;
  std::size_t next_lane_ = 0, workers_ = 0;
  std::size_t bytes_ = 0;  // That are waiting.
  RowCount done_;
  std::uint64_t in_doubt_ = 0;  // Rows in flight count too.
  bool changed_ = false, given_up_ = false;
  Status status_ = Status::ok();
  Scope scope_;
};

}  // namespace ringkv::kvctl
