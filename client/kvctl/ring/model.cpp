#include "client/kvctl/ring/model.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <numeric>

#include "client/kvctl/cli/failure.hpp"

namespace ringkv::kvctl {
namespace {

// Any id will do, since no placement depends on ids.
NodeId unused_id(const Layout& layout) {
  std::uint64_t id = layout.members.size() + 1;
  while (layout.find(NodeId{id}) != nullptr) ++id;
  return NodeId{id};
}

Result<Model> with_layout(const Placement& placement, Result<Layout> layout) {
  if (!layout) return layout.error();
  return Model{placement, std::move(*layout)};
}

Result<Model> after_join(const Model& model, Member joiner) {
  if (model.layout.find(joiner.name) != nullptr) return invalid("{} is already a member", quote(joiner.name));
  joiner.id = unused_id(model.layout);
  if (!model.is_modulo()) return with_layout(model.placement, with_member(model.placement, model.layout, joiner));
  std::vector<Member> members = model.layout.members;
  members.push_back(std::move(joiner));
  return Model::make(model.placement, std::move(members), model.layout.replicas);
}

Result<Model> after_leave(const Model& model, const std::vector<std::string>& names) {
  std::vector<NodeId> leavers;
  std::vector<Member> members = model.layout.members;
  for (const std::string& name : names) {
    const Member* leaver = model.layout.find(name);
    if (leaver == nullptr) return invalid("{} is not a member", quote(name));
    leavers.push_back(leaver->id);
    std::erase(members, *leaver);
  }
  if (members.size() < model.layout.replicas) {
    return invalid(
        "that would leave {} for {}: lower the replica count first, with --replicas or `cluster set replicas`",
        count_of(members.size(), "member"), count_of(model.layout.replicas, "replica"));
  }
  if (model.is_modulo()) return Model::make(model.placement, std::move(members), model.layout.replicas);
  return with_layout(model.placement, without_members(model.placement, model.layout, leavers));
}

}  // namespace

std::string Step::text() const {
  return joiner ? "add " + joiner->name : fmt::format("remove {}", fmt::join(leavers, ", "));
}

Result<Model> Model::make(const Placement& placement, std::vector<Member> members, std::uint32_t replicas) {
  if (placement.kind != Placement::Kind::kModulo) {
    return with_layout(placement, found(placement, std::move(members), replicas));
  }
  if (Status status = validate(members, replicas); !status) return status.error();
  return Model{placement, {.replicas = replicas, .members = std::move(members)}};
}

Result<Model> Model::after(const Step& step) const {
  return step.joiner ? after_join(*this, *step.joiner) : after_leave(*this, step.leavers);
}

std::vector<MemberIndex> Model::walk(Position from, std::size_t count) const {
  if (!is_modulo()) return layout.walk(from, count);
  std::vector<MemberIndex> members(count);
  for (std::size_t i = 0; i < count; ++i)
    members[i] = static_cast<MemberIndex>((from.value + i) % layout.members.size());
  return members;
}

std::vector<Share> Model::shares() const {
  if (!is_modulo()) return ringkv::shares(layout);
  std::vector<Share> result = fair_shares(layout.members, layout.replicas);
  for (Share& share : result) {
    share.owner = 1 / static_cast<double>(result.size());
    share.data = share.owner * layout.replicas;
  }
  return result;
}

Plan Model::plan_to(const Model& next) const {
  if (!is_modulo()) return plan_move(layout, next.layout);
  PlanTally tally(layout.members, next.layout.members);
  const std::size_t period = std::lcm(layout.members.size(), next.layout.members.size());
  for (Position position; position.value < period; ++position.value) {
    tally.add(replicas(position), next.replicas(position), 1 / static_cast<double>(period));
  }
  return tally.plan();
}

}  // namespace ringkv::kvctl
