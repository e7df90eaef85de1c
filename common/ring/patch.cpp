#include "common/ring/patch.hpp"

#include <algorithm>

namespace ringkv {
namespace {

constexpr MemberIndex kGone = kMaxMembers;

std::uint64_t latest_change(const RingSpec& spec) {
  if (spec.next) return spec.change.id;
  return spec.history.empty() ? 0 : spec.history.back().id;
}

// The later index of each earlier member.
std::vector<MemberIndex> renumbering(const Layout& base, const LayoutPatch& patch) {
  std::vector<MemberIndex> numbers;
  for (MemberIndex next = 0; numbers.size() < base.members.size();) {
    numbers.push_back(std::ranges::binary_search(patch.members_gone, numbers.size()) ? kGone : next++);
  }
  return numbers;
}

LayoutPatch layout_difference(const Layout& base, const Layout& layout) {
  LayoutPatch patch{layout.replicas};
  auto member = layout.members.begin();
  for (MemberIndex i = 0; i < base.members.size(); ++i) {
    const bool stays = member != layout.members.end() && *member == base.members[i];
    if (stays) {
      ++member;
    } else {
      patch.members_gone.push_back(i);
    }
  }
  patch.members_added.assign(member, layout.members.end());

  const std::vector<MemberIndex> numbers = renumbering(base, patch);
  auto token = layout.tokens.begin();
  for (std::uint32_t i = 0; i < base.tokens.size(); ++i) {
    const Token old{base.tokens[i].position, numbers[base.tokens[i].member]};
    while (token != layout.tokens.end() && token->position < old.position) patch.tokens_added.push_back(*token++);
    const bool stays = token != layout.tokens.end() && *token == old;
    if (stays) {
      ++token;
    } else {
      patch.tokens_gone.push_back(i);
    }
  }
  patch.tokens_added.insert(patch.tokens_added.end(), token, layout.tokens.end());
  return patch;
}

// One that makes no sense is left for Ring::make() to refuse.
Layout patched_layout(const Layout& base, const LayoutPatch& patch) {
  const std::vector<MemberIndex> numbers = renumbering(base, patch);
  Layout layout{patch.replicas, {}, patch.tokens_added};
  for (MemberIndex i = 0; i < base.members.size(); ++i) {
    if (numbers[i] != kGone) layout.members.push_back(base.members[i]);
  }
  layout.members.insert(layout.members.end(), patch.members_added.begin(), patch.members_added.end());
  for (std::uint32_t i = 0; i < base.tokens.size(); ++i) {
    if (!std::ranges::binary_search(patch.tokens_gone, i))
      layout.tokens.push_back({base.tokens[i].position, numbers[base.tokens[i].member]});
  }
  const auto has_member = [&layout](const Token& token) { return token.member < layout.members.size(); };
  if (std::ranges::all_of(layout.tokens, has_member)) layout.sort_tokens();
  return layout;
}

}  // namespace

RingPatchPtr difference(const Ring& base, const Ring& ring) {
  const RingSpec& spec = ring.spec();
  RingPatch patch{
      base.epoch(),
      latest_change(base.spec()),
      {spec.cluster, spec.epoch, spec.placement, {}, {}, spec.change, spec.history, spec.grouping, spec.next_grouping},
      layout_difference(base.spec().current, spec.current)};
  if (spec.next) patch.next = layout_difference(base.spec().current, *spec.next);
  return std::make_shared<const RingPatch>(std::move(patch));
}

RingPtr patched(const RingPtr& base, const RingPatch& patch) {
  if (!base || base->spec().cluster != patch.rest.cluster || base->epoch() != patch.base_epoch ||
      latest_change(base->spec()) != patch.base_change) {
    return nullptr;
  }
  // A large ring is slow to make, and its patch comes twice: to be voted on, and once it is chosen.
  thread_local struct {
    std::weak_ptr<const Ring> base, ring;
    RingPatch patch;
  } last;
  if (RingPtr ring = last.ring.lock(); ring && last.base.lock() == base && last.patch == patch) return ring;

  RingSpec spec = patch.rest;
  spec.current = patched_layout(base->spec().current, patch.current);
  spec.next = patch.next ? std::optional(patched_layout(base->spec().current, *patch.next)) : std::nullopt;
  const Result<RingPtr> ring = Ring::make(std::move(spec));
  if (!ring) return nullptr;
  last = {base, *ring, patch};
  return *ring;
}

}  // namespace ringkv
