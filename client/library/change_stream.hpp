#pragma once

#include "client/router/change_reader.hpp"

namespace ringkv {

// Follows the history from one cut to the next, for the library and kvctl. It belongs to the router's loop.
class ChangeStream {
 public:
  ChangeStream(Router& router, ChangeOptions options) : router_(router), options_(std::move(options)) {}

  // The first page has only the cursor at which it begins. After Cause::kUnavailable it can be called again, and
  // repeats nothing.
  Task<Result<ChangePage>> next();

  // The last cut that it has given.
  [[nodiscard]] HistoryCursor position() const { return position_; }
  // Whether it will next ask for a new cut, and so reach every write that has been answered by now.
  [[nodiscard]] bool is_level() const { return !reader_; }

 private:
  Task<Status> begin();
  Task<Status> aim_at_new_cut();
  void keep_wanted(std::vector<ChangeCommand>& changes) const;

  Router& router_;
  ChangeOptions options_;
  HistoryCursor position_, goal_;
  std::optional<ChangeReader> reader_;  // Of what lies between those two.
};

}  // namespace ringkv
