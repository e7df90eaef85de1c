// How a member answers the requests that are not about keys.

#include "common/base/text.hpp"
#include "common/wire/bounds.hpp"
#include "common/wire/replay.hpp"
#include "node/membership/membership.hpp"

namespace ringkv {
namespace {

constexpr Duration kAdoptionWait = 500ms;

Error not_a_member() { return {Cause::kWrongRing, "it is not a member"}; }

// The statuses that `kvctl cluster init` sends with its ring are not its own.
bool is_from_release_2(Header header, const Gossip& gossip) {
  const std::vector<NodeStatus>& statuses = gossip.gossip_state.statuses;
  const bool founds = gossip.ring && header.cluster == ClusterId::kNone;
  return !founds && !statuses.empty() && statuses.front().threads == 0;
}

}  // namespace

void Membership::handle(Header header, Message request, Reply reply) {
  dispatch<Runs::kInMembership>(std::move(request), [&](auto body) {
    scope_.spawn(then(serve(header, std::move(body)), [this, reply = std::move(reply)](Message answer) {
      reply(standing_.peers.header(), std::move(answer));
    }));
  });
}

Task<Message> Membership::serve(Header /*header*/, Ping /*request*/) { co_return to_message(can_serve()); }

Task<Message> Membership::serve(Header header, Describe /*request*/) { co_return describe(header); }

Task<Message> Membership::serve(Header /*header*/, Propose proposal) {
  if (!is_member()) co_return not_a_member();
  if (const Status proven = may_vote(); !proven) co_return proven.error();
  co_return co_await agreement_.vote(std::move(proposal));
}

Task<Message> Membership::serve(Header /*header*/, Submit request) {
  if (!is_member()) co_return not_a_member();
  if (request.change.kind == Change::Kind::kForce) gossiper_.do_without_witness();
  co_return to_message(driver_.submit(std::move(request.change)));
}

Task<Message> Membership::serve(Header /*header*/, Cancel request) {
  co_return is_member() ? to_message(driver_.cancel(request.change)) : not_a_member();
}

Description Membership::describe(Header header) {
  gossiper_.update_view();  // So that the host hears of it when anything said here stops being true.
  hooks_.describing();
  Gossip news = gossiper_.news_for(header);
  return {.self = standing_.self,
          .time = standing_.view->time(standing_.env.loop),
          .epoch = standing_.peers.header().epoch,
          .ring = std::move(news.ring),
          .reservation = reservation_,
          .gossip_state = std::move(news.gossip_state),
          .readings = hooks_.vitals().readings,
          .move_time_left = pace_.time_left(standing_.env.loop.now()),
          .heard_of = gossiper_.heard_of()};
}

Task<Message> Membership::serve(Header header, Reserve request) {
  RingPtr& ring = request.ring;
  if (!ring || ring->find(standing_.self.id) == nullptr)
    co_return Error{Cause::kInvalid, "it is not one of the founders"};
  if (!latest_ && leaving_) co_return Error{Cause::kUnfit, "it is stopping"};
  if (!latest_) {
    if (!reservation_) reservation_ = std::move(ring);
    std::vector<Edit> edits{save_reservation(*reservation_)};
    const Status saved = co_await standing_.disk.write(std::move(edits));
    if (!saved) co_return saved.error();
  }
  co_return describe(header);
}

Task<Message> Membership::serve(Header header, Gossip gossip) {
  const auto is_too_old = [this, old = is_from_release_2(header, gossip)] {
    return old && latest_ && latest_->is_past_gate();
  };
  if (is_too_old()) co_return too_old_to_join();
  if (gossip.patch) gossip.ring = patched(latest_, *gossip.patch);
  const Status heard = gossiper_.hear(header, gossip);
  if (!heard) co_return heard.error();
  // The sender wants to know that the ring is stored.
  if (gossip.ring && adopting_ && !leaving_ && standing_.disk.health().status) {
    Inbox<bool> adopted(standing_.env.loop);
    adoption_waiters_.push_back(adopted.sender());
    co_await adopted.next_before(standing_.env.loop.now() + kAdoptionWait);
    if (is_too_old()) co_return too_old_to_join();
  }
  if (gossip.ring) header.epoch = gossip.ring->epoch();
  const bool brief = gossip.brief && !gossip.gossip_state.statuses.empty();
  co_return gossiper_.news_for(header, brief ? gossip.gossip_state.statuses.front().id : NodeId::kNone);
}

Task<Message> Membership::serve(Header /*header*/, Tune request) {
  if (!is_member()) co_return not_a_member();
  if (request.id == kRemovedSetting.id) co_return invalid("purge-after was removed, since it had no effect");
  if (is_about_bounds(request.id) && !standing_.ring->is_past_gate())
    co_return invalid("max-data and eviction have to wait until every node is upgraded");
  if (request.id < PausedExpiry::kFirstId && request.id != kUsersInUse.id && !is_about_bounds(request.id) &&
      std::ranges::count(kClusterSettings, request.id, &ClusterSetting::id) == 0)
    co_return Error{Cause::kForeign, "it does not know that setting"};
  Tunables tunables;
  tunables.merge(request.id, request.setting);
  standing_.member_table.tune(tunables);
  gossiper_.update_view();
  const Status saved = co_await gossiper_.save();
  if (!saved) co_return saved.error();
  co_await gossiper_.broadcast(nullptr);
  co_return Done{};
}

}  // namespace ringkv
