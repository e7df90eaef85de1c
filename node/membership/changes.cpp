#include "node/membership/changes.hpp"

#include <fmt/core.h>

#include "common/base/check.hpp"
#include "common/base/text.hpp"

namespace ringkv {
namespace {

using Kind = Change::Kind;

// A node away for more changes than this cannot tell why it is out, and takes itself for removed.
constexpr std::size_t kMaxHistory = 256;

// Regroupings may be many, and would push out what fate() needs.
void archive(RingSpec& spec, Change::Ending ending, std::string reason) {
  Change change = std::exchange(spec.change, {});
  spec.next.reset();
  spec.next_grouping = spec.grouping;
  if (change.kind == Kind::kNone) return;
  change.ending = ending;
  change.reason = std::move(reason);
  spec.history.push_back(std::move(change));
  if (spec.history.size() > kMaxHistory) spec.history.erase(spec.history.begin());
}

Result<Layout> layout_without(const Ring& ring, const Change& change) {
  Layout layout = ring.spec().current;
  const auto remaining = static_cast<std::uint32_t>(layout.members.size() - change.leavers.size());
  if (change.leavers.empty()) return Error{Cause::kInvalid, "no such node is an established member"};
  if (remaining == 0) return Error{Cause::kInvalid, "a cluster cannot lose all its members"};
  if (change.kind == Kind::kForce) layout.replicas = std::min(layout.replicas, remaining);
  if (remaining < layout.replicas) {
    return Error{Cause::kInvalid, fmt::format("that would leave {} member(s) for {} replicas; add a node, or lower the "
                                              "count with `kvctl cluster set replicas {}`",
                                              remaining, layout.replicas, remaining)};
  }
  return without_members(ring.spec().placement, layout, change.leavers);
}

Result<Layout> layout_after(const Ring& ring, const Change& change) {
  const RingSpec& spec = ring.spec();
  if (change.kind == Kind::kJoin) return with_member(spec.placement, spec.current, change.joiner);
  if (change.kind == Kind::kSetReplicas) return with_replicas(spec.placement, spec.current, change.replicas);
  if (change.kind == Kind::kReplace && change.leavers.size() == 1) {
    return with_replacement(spec.placement, spec.current, change.leavers.front(), change.joiner);
  }
  return layout_without(ring, change);
}

std::string summarize(const Ring& ring, const Change& change) {
  switch (change.kind) {
    case Kind::kJoin: return "adding " + printable(change.joiner.name);
    case Kind::kReplace: return "replacing " + printable(change.joiner.name);
    case Kind::kSetReplicas: return fmt::format("setting the replicas to {}", change.replicas);
    case Kind::kEvict: return "evicting " + ring.names_of(change.leavers);
    case Kind::kForce: return "forcing out " + ring.names_of(change.leavers);
    default: return "removing " + ring.names_of(change.leavers);
  }
}

Exit refusal(std::string_view what) {
  return {Exit::Kind::kRefused,
          fmt::format("this node was {}; to join again, empty its data directory and start it", what)};
}

}  // namespace

Result<RingPtr> begin_change(const Ring& ring, Change change) {
  RingSpec spec = ring.spec();
  if (ring.moving()) {
    RINGKV_CHECK(change.kind == Kind::kForce);
    change.leavers.insert(change.leavers.end(), ring.lost().begin(), ring.lost().end());
    archive(spec, Change::Ending::kCancelled, "a forced removal took its place");
  }
  const std::vector<NodeId> named = std::exchange(change.leavers, {});
  for (const Member& member : spec.current.members) {
    if (contains(named, member.id)) change.leavers.push_back(member.id);
  }
  Result<Layout> next = layout_after(ring, change);
  if (!next) return next.error();
  change.summary = summarize(ring, change);
  spec.epoch += change.kind == Kind::kForce ? kForcedEpochStep : 1;
  spec.next = std::move(*next);
  spec.change = std::move(change);
  return Ring::make(std::move(spec));
}

Result<RingPtr> regroup(const Ring& ring, const Grouping& wanted, std::uint64_t id) {
  RINGKV_CHECK(!ring.moving());
  RingSpec spec = ring.spec();
  ++spec.epoch;
  spec.next_grouping = wanted;
  if (spec.grouping.merges_into(wanted)) {
    spec.grouping = wanted;
  } else {
    spec.next = spec.current;
    spec.change = {.id = id, .summary = fmt::format("spreading the logs over {}", count_of(wanted.lanes, "lane"))};
  }
  return Ring::make(std::move(spec));
}

Result<RingPtr> end_change(const Ring& ring, Change::Ending ending, std::string reason) {
  RingSpec spec = ring.spec();
  ++spec.epoch;
  if (ending == Change::Ending::kDone) {
    spec.current = std::move(*spec.next);
    spec.grouping = spec.next_grouping;
  }
  archive(spec, ending, std::move(reason));
  return Ring::make(std::move(spec));
}

std::optional<Exit> fate(const Ring& ring, NodeId self, bool was_member) {
  if (contains(ring.lost(), self)) return refusal("forced out of its cluster");
  if (ring.find(self) != nullptr) return std::nullopt;
  for (const Change& change : ring.spec().history) {
    if (change.ending != Change::Ending::kDone || !contains(change.leavers, self)) continue;
    if (change.kind == Kind::kReplace) return refusal("replaced by another of the same name");
    if (change.kind == Kind::kForce) return refusal("forced out of its cluster");
    if (change.kind == Kind::kEvict) return Exit{Exit::Kind::kReopen, "this node was evicted, and joins again empty"};
    return Exit{Exit::Kind::kLeft, refusal("removed from its cluster").message};
  }
  if (was_member) return refusal("removed from its cluster");
  return std::nullopt;
}

}  // namespace ringkv
