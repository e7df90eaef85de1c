#include "common/ring/replica_table.hpp"

#include "common/ring/walk_step.hpp"

namespace ringkv {

ReplicaTable::ReplicaTable(const Layout& layout) : replicas_(layout.replicas), rows_(layout.tokens.size() * replicas_) {
  WalkStep(layout.members, layout.replicas).over(layout.tokens, [this](std::size_t token, Row row) {
    std::size_t out = token * replicas_;
    for (const bool leading : {true, false}) {
      for (const Stop& stop : row) {
        if (stop.leads_zone == leading) rows_[out++] = stop.member;
      }
    }
  });
}

}  // namespace ringkv
