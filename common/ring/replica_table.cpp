#include "common/ring/replica_table.hpp"

#include <algorithm>

namespace ringkv {
namespace {

// The replicas of one arc. Those of the arc before it are among these and the member whose token lies between.
class BackwardWalk {
 public:
  explicit BackwardWalk(const Layout& layout)
      : zones_(layout.members),
        max_leaders_(std::min(layout.replicas, zones_.count)),
        max_others_(layout.replicas - max_leaders_) {}

  void step_over(MemberIndex member) {
    before_.assign(1, {member, true});
    std::size_t leaders = 1;
    std::size_t others = 0;
    for (Entry entry : clockwise_) {
      if (entry.member == member) continue;
      if (zones_.of_member[entry.member] == zones_.of_member[member]) entry.leads_zone = false;
      if (entry.leads_zone ? ++leaders <= max_leaders_ : ++others <= max_others_) before_.push_back(entry);
    }
    clockwise_.swap(before_);
  }

  void write(MemberIndex* row) const {
    for (const bool leading : {true, false}) {
      for (const Entry& entry : clockwise_) {
        if (entry.leads_zone == leading) *row++ = entry.member;
      }
    }
  }

 private:
  struct Entry {
    MemberIndex member;
    bool leads_zone;  // No nearer replica shares its zone.
  };

  Zones zones_;
  std::size_t max_leaders_, max_others_;
  std::vector<Entry> clockwise_, before_;
};

}  // namespace

ReplicaTable::ReplicaTable(const Layout& layout) : replicas_(layout.replicas), rows_(layout.tokens.size() * replicas_) {
  BackwardWalk walk(layout);
  // The first lap finds the replicas of the lowest token, with which the walks from the highest ones end.
  for (std::size_t token = layout.tokens.size(); token-- > 0;) walk.step_over(layout.tokens[token].member);
  for (std::size_t token = layout.tokens.size(); token-- > 0;) {
    walk.step_over(layout.tokens[token].member);
    walk.write(&rows_[token * replicas_]);
  }
}

}  // namespace ringkv
