#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

#include "common/wire/gossip.hpp"

namespace ringkv {

// The processes that have written this data directory, and which generations each of them made. A copy that runs goes
// on counting from where it was made, and in time passes its original. So the number alone does not tell the two apart,
// but who made it does.
class Ancestry {
 public:
  // `last` is the process before this one.
  Ancestry(std::vector<Lineage> earlier, const Lineage& last) : ancestors_(std::move(earlier)) {
    if (last.reached > last.found) ancestors_.push_back(last);
    if (ancestors_.size() > kMaxAncestors) ancestors_.erase(ancestors_.begin());
  }

  // Whether another process than that one made its last generation here.
  [[nodiscard]] bool forked_from(const Lineage& other) const {
    const auto made_it_instead = [&other](const Lineage& ancestor) {
      return ancestor.process != other.process && ancestor.found < other.reached && other.reached <= ancestor.reached;
    };
    return other.reached > other.found && std::ranges::any_of(ancestors_, made_it_instead);
  }
  [[nodiscard]] const std::vector<Lineage>& ancestors() const { return ancestors_; }

 private:
  static constexpr std::size_t kMaxAncestors = 256;

  std::vector<Lineage> ancestors_;  // Oldest first.
};

}  // namespace ringkv
