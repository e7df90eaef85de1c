#include "common/ring/placement.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <set>
#include <unordered_map>

#include "common/base/text.hpp"
#include "common/ring/balanced.hpp"
#include "common/ring/hashes.hpp"

namespace ringkv {
namespace {

using Kind = Placement::Kind;

struct KindRow {
  std::string_view name;
  std::uint32_t vnodes;
  std::string_view label;
};
// In the order of Placement::Kind.
constexpr std::array<KindRow, kPlacementKinds.size()> kKinds{{
    {"balanced", 128, ""},
    {"ketama", 160, "{node}-{i}"},
    {"md5", 160, "{node}#{i}"},
    {"md5-be", 160, "{node}:{i}"},
    {"fnv1", 160, "{node}#{i}"},
    {"modulo", 0, ""},
}};
constexpr std::string_view kNodeField = "{node}";
constexpr std::string_view kIndexField = "{i}";

const KindRow& row_of(Kind kind) { return kKinds.at(static_cast<std::size_t>(kind)); }

Status validate_label(const Placement& placement, std::size_t tokens_of_a_member) {
  const std::string& label = placement.label;
  if (placement.kind == Kind::kBalanced) {
    if (label.empty()) return Status::ok();
    return invalid("the balanced placement chooses its tokens and takes no label");
  }
  if (label.size() > kMaxLabelBytes) return invalid(fmt::format("a label may have at most {} bytes", kMaxLabelBytes));
  if (tokens_of_a_member > 1 && label.find(kIndexField) == std::string::npos) {
    return invalid(fmt::format("the label '{}' has no {{i}}, so a member's {} vnodes would all be the same",
                               printable(label), tokens_of_a_member));
  }
  if (label.find(kNodeField) == std::string::npos) {
    return invalid(
        fmt::format("the label '{}' has no {{node}}, so all members would have the same tokens", printable(label)));
  }
  return Status::ok();
}

// Comes before any token is made, so that an absurd request costs nothing.
Status validate_request(const Placement& placement, const std::vector<Member>& members, std::uint32_t replicas) {
  if (Status status = validate(placement); !status) return status;
  if (Status status = validate(members, replicas); !status) return status;
  std::size_t total = 0;
  for (const Member& member : members) {
    if (Status status = validate_label(placement, placement.token_count(member)); !status) return status;
    total += placement.token_count(member);
  }
  return validate_size(total, replicas);
}

Layout hashed_layout(const Placement& placement, std::vector<Member> members, std::uint32_t replicas) {
  Layout layout{.replicas = replicas, .members = std::move(members)};
  for (MemberIndex index = 0; index < layout.members.size(); ++index) {
    const Member& member = layout.members[index];
    std::vector<Token>& tokens = layout.tokens;
    const std::size_t end = tokens.size() + placement.token_count(member);
    for (const std::string& label : placement.labels(member)) {
      if (placement.kind == Kind::kKetama) {
        for (const std::uint32_t word : md5_words(label)) tokens.push_back({{word}, index});
      } else {
        tokens.push_back({placement.position(label), index});
      }
    }
    tokens.resize(end);
  }
  layout.sort_tokens();
  return layout;
}

// A hashed ring follows from its members alone. A balanced one depends on its past, so `choose` must make it.
Result<Layout> lay_out(const Placement& placement, const std::vector<Member>& members, std::uint32_t replicas,
                       const auto& choose) {
  if (Status status = validate_request(placement, members, replicas); !status) return status.error();
  if (placement.kind != Kind::kBalanced) return hashed_layout(placement, members, replicas);
  Layout layout = choose();
  // Leaves hand tokens on, so there can be more than the request counted.
  if (Status status = validate(layout); !status) return status.error();
  return layout;
}

}  // namespace

Placement Placement::of(Kind kind) { return {kind, row_of(kind).vnodes, std::string(row_of(kind).label)}; }

Position Placement::position(std::string_view key) const {
  switch (kind) {
    case Kind::kBalanced: return slot_position(key);
    case Kind::kFnv1: return {fnv1(key)};
    case Kind::kMd5BigEndian: return {__builtin_bswap32(md5_words(key)[0])};
    default: return {md5_words(key)[0]};
  }
}

std::size_t Placement::token_count(const Member& member) const {
  return static_cast<std::size_t>(std::max(1.0, std::round(vnodes * member.weight)));
}

std::vector<std::string> Placement::labels(const Member& member) const {
  const std::size_t tokens_per_label = kind == Kind::kKetama ? 4 : 1;
  std::vector<std::string> result((token_count(member) + tokens_per_label - 1) / tokens_per_label);
  for (std::size_t i = 0; i < result.size(); ++i) {
    // One pass, so that a name which itself contains "{i}" stays as it is.
    for (std::string_view rest = label; !rest.empty();) {
      if (rest.starts_with(kNodeField)) {
        result[i] += member.name;
        rest.remove_prefix(kNodeField.size());
      } else if (rest.starts_with(kIndexField)) {
        result[i] += std::to_string(i);
        rest.remove_prefix(kIndexField.size());
      } else {
        result[i] += rest.front();
        rest.remove_prefix(1);
      }
    }
  }
  return result;
}

std::string_view to_string(Kind kind) { return row_of(kind).name; }

Result<Placement> parse_placement(std::string_view kind, std::optional<std::uint32_t> vnodes,
                                  std::optional<std::string> label) {
  const auto* const known = std::ranges::find(kPlacementKinds, kind, [](Kind each) { return to_string(each); });
  if (known == kPlacementKinds.end()) {
    return invalid(
        fmt::format("unknown placement '{}': use balanced, ketama, md5, md5-be, fnv1 or modulo", printable(kind)));
  }
  Placement placement = Placement::of(*known);
  if (placement.kind == Kind::kModulo) {
    if (vnodes || label) return invalid("the modulo placement has no tokens, so it takes neither vnodes nor a label");
    return placement;
  }
  if (vnodes) placement.vnodes = *vnodes;
  if (label) placement.label = std::move(*label);
  if (Status status = validate(placement); !status) return status.error();
  return placement;
}

Status validate(const Placement& placement) {
  if (static_cast<std::size_t>(placement.kind) >= kKinds.size()) return invalid("the placement is of a newer ringkv");
  if (placement.kind == Kind::kModulo) {
    return invalid("modulo is only a baseline to compare with: it has no ring, and a join would move most keys");
  }
  if (placement.vnodes == 0 || placement.vnodes > kMaxTokens) {
    return invalid(
        fmt::format("vnodes must be from 1 to the limit of {} tokens, not {}", kMaxTokens, placement.vnodes));
  }
  return validate_label(placement, placement.vnodes);
}

std::optional<std::string> label_clash(const Placement& placement, const Layout& layout) {
  if (placement.kind == Kind::kBalanced) return std::nullopt;
  std::set<MemberIndex> tied;
  for (std::size_t i = 1; i < layout.tokens.size(); ++i) {
    if (layout.arc_length(i) == 0) tied.insert({layout.tokens[i - 1].member, layout.tokens[i].member});
  }
  std::unordered_map<std::string, std::string_view> users;
  for (const MemberIndex index : tied) {
    const std::string_view name = layout.members[index].name;
    for (const std::string& label : placement.labels(layout.members[index])) {
      const auto [user, is_new] = users.emplace(label, name);
      if (is_new) continue;
      return fmt::format(
          "{} and {} have the same label '{}', and so the same token, which goes to {}: put a separator "
          "between {{node}} and {{i}}",
          user->second, name, printable(label), std::min(user->second, name));
    }
  }
  return std::nullopt;
}

Result<Layout> found(const Placement& placement, std::vector<Member> members, std::uint32_t replicas) {
  return lay_out(placement, members, replicas,
                 [&] { return balanced::found(placement, std::move(members), replicas); });
}

Result<Layout> with_member(const Placement& placement, const Layout& layout, Member joiner) {
  std::vector<Member> members = layout.members;
  members.push_back(std::move(joiner));
  return lay_out(placement, members, layout.replicas,
                 [&] { return balanced::join(placement, layout, members.back()); });
}

Result<Layout> without_members(const Placement& placement, const Layout& layout, std::span<const NodeId> leavers) {
  if (leavers.empty()) return layout;
  std::vector<Member> members = layout.members;
  for (const NodeId leaver : leavers) {
    if (layout.find(leaver) == nullptr) return invalid("the node to remove is not a member");
    std::erase_if(members, [leaver](const Member& member) { return member.id == leaver; });
  }
  return lay_out(placement, members, layout.replicas, [&] { return balanced::leave(placement, layout, members); });
}

Result<Layout> with_replacement(const Placement& placement, const Layout& layout, NodeId replaced, Member successor) {
  std::vector<Member> members = layout.members;
  const auto member = std::ranges::find(members, replaced, &Member::id);
  if (member == members.end()) return invalid("the node to replace is not a member");
  const bool alike = member->weight == successor.weight && member->zone == successor.zone;
  *member = std::move(successor);
  return lay_out(placement, members, layout.replicas, [&] {
    if (alike) return Layout{.replicas = layout.replicas, .members = members, .tokens = layout.tokens};
    // The old tokens would not give a fair share to another weight or zone.
    if (members.size() == layout.replicas) return balanced::found(placement, members, layout.replicas);
    std::vector<Member> others = members;
    others.erase(others.begin() + (member - members.begin()));
    return balanced::join(placement, balanced::leave(placement, layout, std::move(others)), *member);
  });
}

Result<Layout> with_replicas(const Placement& placement, const Layout& layout, std::uint32_t replicas) {
  return lay_out(placement, layout.members, replicas, [&] { return balanced::set_replicas(layout, replicas); });
}

}  // namespace ringkv
