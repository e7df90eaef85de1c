#include "common/ring/layout.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <bitset>
#include <map>
#include <set>

#include "common/base/text.hpp"

namespace ringkv {
namespace {

Status validate_name(std::string_view what, std::string_view name) {
  if (name.size() > kMaxNameBytes) return invalid(fmt::format("a {} may have at most {} bytes", what, kMaxNameBytes));
  if (printable(name) != name) {
    return invalid(fmt::format("the {} '{}' must be UTF-8 without control characters", what, printable(name)));
  }
  return Status::ok();
}

auto token_order(const std::vector<Member>& members) {
  return [&members](const Token& a, const Token& b) {
    return a.position != b.position ? a.position < b.position : members[a.member].name < members[b.member].name;
  };
}

}  // namespace

const Member* Layout::find(NodeId id) const {
  const auto found = std::ranges::find(members, id, &Member::id);
  return found == members.end() ? nullptr : &*found;
}

const Member* Layout::find(std::string_view name) const {
  const auto found = std::ranges::find(members, name, &Member::name);
  return found == members.end() ? nullptr : &*found;
}

std::size_t Layout::token_at(Position position) const {
  const auto token = std::ranges::lower_bound(tokens, position, {}, &Token::position);
  return token == tokens.end() ? 0 : static_cast<std::size_t>(token - tokens.begin());
}

std::uint64_t Layout::arc_length(std::size_t token) const {
  if (token == 0) return Arc{tokens.back().position, tokens.front().position}.length();
  return tokens[token].position.value - tokens[token - 1].position.value;
}

std::vector<MemberIndex> Layout::walk(Position from, std::size_t count) const {
  count = std::min(count, members.size());
  std::vector<MemberIndex> taken;
  std::vector<MemberIndex> passed;
  taken.reserve(count);
  const auto is_zone_used = [&](const Member& member) {
    return !member.zone.empty() &&
           std::ranges::any_of(taken, [&](MemberIndex other) { return members[other].zone == member.zone; });
  };
  std::bitset<kMaxMembers> seen;
  // Every member before this one is taken or in a used zone. It only advances, so zones cost one pass at most.
  MemberIndex spare = 0;
  std::size_t token = token_at(from);
  for (std::size_t step = 0; step < tokens.size() && taken.size() < count; ++step) {
    const MemberIndex member = tokens[token].member;
    if (++token == tokens.size()) token = 0;
    if (seen[member]) continue;
    seen.set(member);
    (is_zone_used(members[member]) ? passed : taken).push_back(member);
    if (taken.size() + passed.size() < count || passed.empty()) continue;
    while (spare < members.size() && (seen[spare] || is_zone_used(members[spare]))) ++spare;
    if (spare == members.size()) break;
  }
  taken.insert(taken.end(), passed.begin(), passed.end());
  taken.resize(std::min(taken.size(), count));
  return taken;
}

void Layout::sort_tokens() { std::ranges::sort(tokens, token_order(members)); }

Zones::Zones(const std::vector<Member>& members) {
  std::map<std::string_view, std::uint32_t> numbers;
  for (const Member& member : members) {
    const std::uint32_t zone = member.zone.empty() ? count : numbers.emplace(member.zone, count).first->second;
    of_member.push_back(zone);
    if (zone == count) ++count;
  }
}

Status validate(const Member& member) {
  if (member.name.empty()) return invalid("a member's name must not be empty");
  if (Status name = validate_name("name", member.name); !name) return name;
  if (Status zone = validate_name("zone", member.zone); !zone) return zone;
  if (member.weight >= kMinWeight && member.weight <= kMaxWeight) return Status::ok();
  return invalid(fmt::format("the weight of {} is {}, but a weight must be positive, from {} to {}", member.name,
                             member.weight, kMinWeight, kMaxWeight));
}

Status validate(const std::vector<Member>& members, std::uint32_t replicas) {
  if (members.empty()) return invalid("there are no members, and a ring needs at least one");
  if (members.size() > kMaxMembers) {
    return invalid(fmt::format("{} members are more than the limit of {}", members.size(), kMaxMembers));
  }
  std::set<std::string_view> names;
  std::set<NodeId> ids;
  for (const Member& member : members) {
    if (Status status = validate(member); !status) return status;
    if (!names.insert(member.name).second) return invalid(fmt::format("the name {} is repeated", member.name));
    if (member.id == NodeId::kNone || !ids.insert(member.id).second) {
      return invalid(fmt::format("{} has no id of its own", member.name));
    }
  }
  if (replicas == 0) return invalid("there must be at least 1 replica");
  if (replicas > members.size()) {
    return invalid(fmt::format("{} replicas need as many members, not {}", replicas, members.size()));
  }
  return Status::ok();
}

Status validate_size(std::size_t tokens, std::uint32_t replicas) {
  const std::size_t limit = std::min(kMaxTokens, kMaxArcCopies / replicas);
  if (tokens <= limit) return Status::ok();
  return invalid(fmt::format("{} tokens are more than the limit of {}{}: lower the vnodes or the weights", tokens,
                             limit, limit < kMaxTokens ? fmt::format(" at {} replicas", replicas) : ""));
}

Status validate(const Layout& layout) {
  if (Status status = validate(layout.members, layout.replicas); !status) return status;
  if (Status status = validate_size(layout.tokens.size(), layout.replicas); !status) return status;
  std::bitset<kMaxMembers> has_token;
  for (const Token& token : layout.tokens) {
    if (token.member >= layout.members.size()) return invalid("a token belongs to no member");
    has_token.set(token.member);
  }
  if (has_token.count() < layout.members.size()) return invalid("a member has no token");
  if (!std::ranges::is_sorted(layout.tokens, token_order(layout.members))) return invalid("tokens are out of order");
  return Status::ok();
}

}  // namespace ringkv
