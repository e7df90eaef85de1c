#include "node/messages/post.hpp"

#include "node/base/probes.hpp"

namespace ringkv {
namespace {

// Subscriptions are announced to members alone, and a node that waits to join has a listener too.
bool is_member(const Router& router) {
  return router.ring() && router.ring()->find(router.options().local_node) != nullptr;
}

}  // namespace

Task<Result<std::vector<std::uint64_t>>> Post::publish(std::vector<Published> messages) const {
  const RingPtr ring = router.ring();
  if (!is_member(router) || !ring->is_past_gate())
    co_return co_await router.broadcaster().publish_to_all(std::move(messages), false);

  const Instant now = router.env().loop.now();
  std::string wanted;
  for (const Published& each : messages) {
    if (!interests.count(each.channel, each.sharded, now)) continue;
    append_letter(wanted, {each.sharded ? Letter::Kind::kShardMessage : Letter::Kind::kMessage, each.channel});
  }
  std::vector<NodeId> nodes;
  for (const auto& [node, life] : interests.receivers_of(wanted, *ring)) nodes.push_back(node);

  const std::size_t counts = messages.size();
  Publish request{std::move(messages)};
  const Broadcaster::Round round = co_await router.broadcaster().publish_to(std::move(nodes), std::move(request));
  if (!round.passed_over.empty()) {
    const bool given_up = co_await give_up(round.passed_over, false);
    if (!given_up) co_return too_few_reached();
  }
  co_return sum_of(round.answers, counts).counts;
}

Task<std::vector<NodeId>> Post::deliver(std::vector<Parcel> parcels, Interests::Receivers receivers) const {
  std::vector<NodeId> nodes;
  for (const auto& [node, life] : receivers) {
    if (interests.may_still_listen(node, life)) nodes.push_back(node);
  }
  Publish request{.parcels = std::move(parcels)};
  const Broadcaster::Round round = co_await router.broadcaster().publish_to(std::move(nodes), std::move(request));
  co_return round.passed_over;
}

Task<bool> Post::give_up(std::vector<NodeId> nodes, bool committed) const {
  std::vector<std::uint64_t> marks;
  for (const NodeId node : nodes) marks.push_back(interests.mark_of(node));
  const bool passed = co_await router.broadcaster().pass_over(nodes, committed);
  if (!passed) co_return false;
  reached(Path::kGivenUp);
  for (std::size_t i = 0; is_member(router) && i < nodes.size(); ++i) interests.forget(nodes[i], marks[i]);
  co_return true;
}

}  // namespace ringkv
