#include "common/ring/grouping.hpp"

#include <algorithm>
#include <map>
#include <numeric>

namespace ringkv {

std::vector<LogId> group_tokens(const Layout& layout, const ReplicaTable& table, const Grouping& grouping) {
  std::vector<LogId> logs(layout.tokens.size());
  std::iota(logs.begin(), logs.end(), 0);
  if (grouping.kind == Grouping::Kind::kByArc) return logs;

  const bool spread = grouping.kind == Grouping::Kind::kSpread;
  const std::uint32_t lanes = spread ? grouping.lanes : 1;
  std::map<std::vector<MemberIndex>, LogId> groups;
  std::vector<MemberIndex> members;
  for (std::size_t token = 0; token < logs.size(); ++token) {
    members.assign(table.of(token).begin(), table.of(token).end());
    std::sort(members.begin() + (spread ? 1 : 0), members.end());
    const LogId group = groups.try_emplace(members, static_cast<LogId>(groups.size())).first->second;
    const auto lane = static_cast<LogId>(std::uint64_t{layout.tokens[token].position.value} * lanes / kRingSize);
    logs[token] = group * lanes + lane;
  }
  return logs;
}

}  // namespace ringkv
