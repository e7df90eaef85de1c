#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "common/ring/layout.hpp"

namespace ringkv {

// What Layout::walk gives for the arc of each token. It costs a few steps per token, however far the walks would go.
class ReplicaTable {
 public:
  explicit ReplicaTable(const Layout& layout);

  // Owner first.
  [[nodiscard]] std::span<const MemberIndex> of(std::size_t token) const {
    return std::span(rows_).subspan(token * replicas_, replicas_);
  }

 private:
  std::size_t replicas_;
  std::vector<MemberIndex> rows_;
};

}  // namespace ringkv
