#pragma once

#include <algorithm>
#include <cstdint>
#include <deque>

#include "common/wire/request.hpp"

namespace ringkv {

// Numbers one client's mutations, and keeps track of those whose receipts nobody can need any more.
class RequestIds {
 public:
  explicit RequestIds(std::uint64_t client) : client_(client) {}

  RequestId begin(WallTime time) {
    open_.push_back(true);
    return {time, client_, finished_.to + open_.size() - 1};
  }

  void end(const RequestId& id, bool single_life) {
    // The range cannot have holes, so the receipts before this one are left to go by age as well.
    if (!single_life) finished_.from = std::max(finished_.from, id.counter + 1);
    open_[id.counter - finished_.to] = false;
    for (; !open_.empty() && !open_.front(); open_.pop_front()) ++finished_.to;
  }

  [[nodiscard]] Finished finished() const { return finished_; }

 private:
  std::uint64_t client_;
  Finished finished_;
  std::deque<bool> open_;  // For each counter from finished_.to on.
};

}  // namespace ringkv
