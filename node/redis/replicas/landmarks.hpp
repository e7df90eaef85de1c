#pragma once

#include <deque>
#include <optional>
#include <string>

#include "client/router/change_reader.hpp"

namespace ringkv::redis {

// A replica knows only how many bytes of a stream it has applied. These are the offsets at which it holds exactly what
// the cluster held at some cut. They are stored in the cluster, so a link can resume on any node.
//
// A link that resumes begins a stream with a new id. So no two links ever send different bytes under one id, and a
// landmark, once stored, is true for ever. One that fails to be stored only costs a full copy.
class Landmarks {
 public:
  // Of a new stream.
  explicit Landmarks(Router& router);

  // Nothing if no landmark of that stream is known there.
  static Task<Result<std::optional<HistoryCursor>>> find(Router& router, std::string id, std::uint64_t offset);

  [[nodiscard]] const std::string& id() const { return id_; }
  // Of the latest, which there must be.
  [[nodiscard]] HistoryCursor cursor() const { return marks_.back().cursor; }
  // The latest that a replica at that offset has reached.
  [[nodiscard]] std::optional<HistoryCursor> reached_by(std::uint64_t offset) const;

  void add(std::uint64_t offset, HistoryCursor cursor);
  // Nothing has changed between the latest and this.
  void extend(std::uint64_t offset, HistoryCursor cursor);

  // Each gives up after a moment.
  Task<void> store() const;
  Task<void> erase() const;

 private:
  struct Mark {
    std::uint64_t first = 0, last = 0;
    HistoryCursor cursor;
  };

  Task<void> write(Operation operation) const;

  Router& router_;
  std::string id_;
  std::deque<Mark> marks_;
};

}  // namespace ringkv::redis
