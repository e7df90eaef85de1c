#include "node/membership/gossiper.hpp"

#include <fmt/core.h>

#include "common/base/text.hpp"
#include "common/ring/condition.hpp"
#include "node/store/schema.hpp"

namespace ringkv {
namespace {

constexpr Duration kGossipTick = 300ms;
constexpr Duration kSeekingTick = 100ms;  // Before the node has found a cluster.
constexpr Duration kSwapTimeout = 1s;
constexpr std::size_t kMembersGreeted = 8;

}  // namespace

Gossiper::Gossiper(Standing& standing, const Journal& journal, const NodeOptions& options, Events events)
    : standing_(standing),
      journal_(journal),
      seeds_(options.seeds),
      seeds_may_found_(options.founders > 0 && !seeds_.empty()),
      events_(std::move(events)),
      turn_(standing.env.random.below(kMaxMembers)),
      generation_(standing.member_table.own_status().lineage.reached) {
  standing_.peers.on_other_epoch([this](NodeId node, Epoch) { tell(node); });
}

Task<Status> Gossiper::greet() {
  std::vector<Task<Result<Met>>> swaps;
  for (const std::string& seed : seeds_) swaps.push_back(swap({.address = seed}));
  for (const auto& [id, node] : standing_.view->nodes) {
    if (id == standing_.self.id || node.address.empty() || swaps.size() >= seeds_.size() + kMembersGreeted) continue;
    swaps.push_back(swap({node.address, id}));
  }
  // If this directory is a copy, the original may still be there.
  const std::string& former = standing_.member_table.former_address();
  if (!former.empty() && former != standing_.member_table.own_status().address)
    swaps.push_back(swap({.address = former}));
  const std::vector<Result<Met>> met = co_await gather(std::move(swaps));
  Status verdict = Status::ok();
  for (std::size_t i = 0; i < seeds_.size(); ++i) {
    if (met[i] && met[i]->node != standing_.self.id && met[i]->epoch != 0) co_return Status::ok();
    if (!met[i] && met[i].error().cause == Cause::kForeign) verdict = met[i].error().during("the seed " + seeds_[i]);
  }
  co_return verdict;
}

Task<void> Gossiper::run() {
  greeted_ = true;
  prove_if_due();
  scope_.spawn(keep_saved());
  for (;; ++turn_) {
    co_await sleep(standing_.env.loop, standing_.ring ? kGossipTick : kSeekingTick);
    bool someone_is_missing = true;
    if (const RingPtr ring = standing_.ring) {
      standing_.member_table.follow(*ring);
      const std::vector<Member>& members = ring->members();
      // One in turn, so that none is left out for long, and one at random, so that news spreads fast in a large ring.
      tell(members[turn_ % members.size()].id, Telling::kAll);
      tell(members[standing_.env.random.below(members.size())].id, Telling::kAll);
      for (const NodeId node : standing_.member_table.failing()) tell(node);
      someone_is_missing = std::ranges::any_of(members, [&](const Member& m) { return !standing_.view->up(m.id); });
    }
    // It may be back at a new address.
    if (someone_is_missing && !seeds_.empty()) scope_.spawn(visit_seed(seeds_[turn_ % seeds_.size()]));
    if (seeds_may_found_ && standing_.ring) warn_first_seed();
    update_view();
    prove_if_due();
  }
}

// No cluster is founded without the first seed. Unless a member is there, it may be an empty node that is about to.
void Gossiper::warn_first_seed() {
  const auto is_there = [this](const Member& member) {
    return standing_.view->up(member.id) && standing_.peers.address(member.id) == seeds_.front();
  };
  if (std::ranges::none_of(standing_.ring->members(), is_there)) scope_.spawn(visit_seed(seeds_.front()));
}

Task<void> Gossiper::keep_saved() {
  for (std::uint64_t journaled = 0;;) {
    co_await sleep(standing_.env.loop, kGossipTick);
    if (!saving_ || !standing_.disk.health().status) continue;
    const std::uint64_t bytes = journal_.bytes();
    const bool unsaved = standing_.member_table.take_unsaved();
    if (standing_.ring && standing_.view->proven && std::exchange(journaled, bytes) != bytes) {
      co_await advance_generation();
      const std::vector<Member>& members = standing_.ring->members();
      const auto witness = std::ranges::find_if(
          members, [this](const Member& m) { return m.id != standing_.self.id && standing_.view->up(m.id); });
      if (witness != members.end()) tell(witness->id);
    } else if (unsaved) {
      std::ignore = co_await save();
    }
  }
}

Task<void> Gossiper::advance_generation() {
  if (!saving_) co_return;
  const std::uint64_t next = ++generation_;
  const Status saved = co_await save();
  std::uint64_t& reached = standing_.member_table.own_status().lineage.reached;
  if (saved) reached = std::max(reached, next);
}

Task<void> Gossiper::announce_generation() {
  // An unproven directory must not catch up with its original by starting and stopping.
  if (!standing_.view->proven) co_return;
  co_await advance_generation();
  co_await broadcast(nullptr);
}

void Gossiper::do_without_witness() {
  needs_witness_ = false;
  standing_.member_table.settle(standing_.member_table.sightings_of(standing_.self.id));
  prove_if_due();
}

// A vote counts only together with another member's, so waiting for one costs nothing, unless the node is its own
// majority. Only an answer will do, since that also shows the other's clock.
void Gossiper::prove_if_due() {
  if (judged_ || !greeted_ || !standing_.member_table.own_status().unproven) return;
  const bool witnessed = standing_.member_table.clocks().has_company();
  if (!witnessed && needs_witness_ && standing_.ring->spec().current.replicas > 1 && standing_.ring->lost().empty())
    return;
  judged_ = true;
  scope_.spawn(prove());
}

Task<void> Gossiper::prove() {
  co_await advance_generation();
  if (!saving_) co_return;
  standing_.member_table.own_status().unproven = false;
  update_view();
  // Those that restarted with it may be at new addresses, which their statuses could not tell while unproven.
  for (const std::string& seed : seeds_) scope_.spawn(visit_seed(seed));
  co_await broadcast(nullptr);
}

void Gossiper::disown(const std::string& evidence) {
  judged_ = true;
  stop_saving();
  standing_.member_table.own_status().unproven = true;
  update_view();
  events_.disowned(fmt::format(
      "this data directory is a copy of {0}'s, or was restored to an earlier state: {1}. It may lack acknowledged "
      "writes, so it must not vote. Use the original. If that is gone, and `kvctl status` shows every other member up "
      "and no key unavailable, move this one aside, and {0} replaces its old self on an empty directory. If it "
      "has served, run `kvctl cluster repair` then",
      printable(standing_.self.name), evidence));
}

Task<void> Gossiper::visit_seed(std::string seed) {
  if (!visiting_.insert(seed).second) co_return;
  const Destination to{.address = seed};
  const Result<Met> met = co_await swap(to);
  visiting_.erase(seed);
  const bool shuns_us = !met && (met.error().cause == Cause::kForeign || met.error().cause == Cause::kDenied);
  if (shuns_us && foreign_seeds_.insert(seed).second) {
    standing_.log(Severity::kWarning, fmt::format("ignoring the seed {}: {}", seed, printable(met.error().message)));
  }
}

void Gossiper::tell(NodeId node, Telling telling) {
  if (node == standing_.self.id) return;
  const auto [entry, was_idle] = telling_.try_emplace(node);
  entry->second = std::max(entry->second, telling);
  if (was_idle) scope_.spawn(keep_telling(node));
}

Task<void> Gossiper::keep_telling(NodeId node) {
  while (telling_[node] != Telling::kNothing) {
    const Telling telling = std::exchange(telling_[node], Telling::kNothing);
    const Destination to{standing_.member_table.status_of(node).address, node};
    if (to.address.empty()) break;
    const Result<Met> met = co_await swap(to, telling);
    if (!met) break;
  }
  telling_.erase(node);
}

Task<std::map<NodeId, Epoch>> Gossiper::broadcast(RingPtr ring, RingPatchPtr patch) {
  std::vector<Task<Result<Met>>> swaps;
  for (const auto& [id, node] : standing_.view->nodes) {
    if (id == standing_.self.id || node.address.empty()) continue;
    // A stranger may be of release 2. Its answer shows whether it can be given the ring.
    const bool withholds =
        ring && ring->is_past_gate() && ring->find(id) == nullptr && standing_.member_table.status_of(id).threads == 0;
    swaps.push_back(swap({node.address, id}, Telling::kBrief, withholds ? nullptr : ring, withholds ? nullptr : patch));
  }
  const std::vector<Result<Met>> answers = co_await gather(std::move(swaps));
  std::map<NodeId, Epoch> epochs;
  for (const Result<Met>& met : answers) {
    if (met) epochs[met->node] = met->epoch;
  }
  co_return epochs;
}

// The other's own status is how a copied directory finds itself out, and a joiner's is news to most.
GossipState Gossiper::brief_for(NodeId node, const RingPtr& ring) {
  return standing_.member_table.publish({node, ring ? ring->members().back().id : NodeId::kNone});
}

Task<Result<Gossiper::Met>> Gossiper::swap(Destination to, Telling telling, RingPtr push, RingPatchPtr patch) {
  const bool brief = telling == Telling::kBrief;
  GossipState gossip_state =
      brief ? brief_for(to.node, push ? push : standing_.ring) : standing_.member_table.publish();
  const std::vector<Sighting> shown = standing_.member_table.sightings_of(to.node);
  const Instant asked = standing_.env.loop.now();
  Inbox<std::pair<Header, Message>> inbox(standing_.env.loop);
  standing_.env.network.call(
      to, standing_.peers.header(), Gossip{patch ? nullptr : push, std::move(gossip_state), patch, brief}, kSwapTimeout,
      [send = inbox.sender()](Header header, Message answer) { send({header, std::move(answer)}); });
  const std::pair<Header, Message> reply = co_await inbox.next();
  const auto& [header, answer] = reply;
  note_link(to.node, answer);
  const auto* gossip = std::get_if<Gossip>(&answer);
  if (gossip == nullptr || gossip->gossip_state.statuses.empty()) co_return error_of(answer);
  const NodeStatus& other = gossip->gossip_state.statuses.front();
  if (other.id == standing_.self.id && !other.unproven &&
      other.lineage.process != standing_.member_table.own_status().lineage.process) {
    disown("that node is running at " + printable(other.address));
    co_return Error{Cause::kInvalid, "it has this node's id"};
  }
  const ClusterId ours = standing_.peers.header().cluster;
  // Two seeds can answer a new node from two clusters, and it takes the first.
  if (ours == ClusterId::kNone || header.cluster == ClusterId::kNone || header.cluster == ours) {
    standing_.member_table.clocks().read(gossip->gossip_state, asked);
    if (!other.unproven) standing_.member_table.settle(shown);
    absorb(header, *gossip);
  }

  const Met met{gossip->gossip_state.statuses.front().id, header.epoch};
  if (push && !patch) co_return met;
  // If it is still behind, it was sent no ring or could not use the patch.
  const RingPtr whole = push ? push : standing_.ring;
  if (!whole || met.epoch >= whole->epoch() || (whole->is_past_gate() && other.threads == 0)) co_return met;
  co_return co_await swap(std::move(to), Telling::kBrief, whole);
}

void Gossiper::note_link(NodeId node, const Message& answer) {
  const auto* error = std::get_if<Error>(&answer);
  const bool answered = error == nullptr || (error->cause != Cause::kUnreachable && error->cause != Cause::kDenied);
  if (!standing_.member_table.note_call(node, answered) || !standing_.ring) return;
  const std::string name = standing_.ring->name_of(node);
  if (answered) {
    standing_.log(Severity::kInfo, fmt::format("this node reaches {} again", name));
  } else if (contains(standing_.member_table.own_status().unreachable, node)) {
    standing_.log(Severity::kWarning,
                  fmt::format("this node cannot reach {}, which is up: {}", name, printable(error->message)));
  }
}

Status Gossiper::hear(Header header, const Gossip& gossip) {
  const ClusterId ours = standing_.peers.header().cluster;
  const ClusterId theirs = gossip.ring ? gossip.ring->spec().cluster : header.cluster;
  if (ours != ClusterId::kNone && theirs != ClusterId::kNone && theirs != ours) {
    return Error{Cause::kForeign, "it belongs to another cluster"};
  }
  // A new node joins the cluster of its own seeds, not whichever has it for a seed.
  const bool invited = gossip.ring && gossip.ring->find(standing_.self.id) != nullptr;
  if (ours != ClusterId::kNone || invited) {
    absorb(header, gossip);
  } else if (theirs != ClusterId::kNone) {
    heard_of_ = theirs;
  }
  if (greeted_ && !judged_ && !standing_.view->proven && !gossip.gossip_state.statuses.empty())
    tell(gossip.gossip_state.statuses.front().id);
  return Status::ok();
}

Gossip Gossiper::news_for(Header header, NodeId asker) {
  const bool behind = standing_.ring && header.epoch < standing_.ring->epoch();
  return {behind ? standing_.ring : nullptr,
          asker != NodeId::kNone ? brief_for(asker, standing_.ring) : standing_.member_table.publish()};
}

std::optional<Lineage> Gossiper::find_lacked(const GossipState& gossip_state) const {
  const MemberTable& member_table = standing_.member_table;
  const NodeId self = standing_.self.id;
  for (const NodeStatus& node_status : gossip_state.statuses) {
    if (node_status.id == self && !node_status.unproven && member_table.lacks(node_status.lineage))
      return node_status.lineage;
  }
  for (const Sighting& sighting : gossip_state.sightings) {
    if (sighting.node == self && member_table.lacks(sighting.lineage)) return sighting.lineage;
  }
  // What an earlier start was told holds when whoever told it is down again.
  const bool from_member = standing_.ring && !gossip_state.statuses.empty() &&
                           gossip_state.statuses.front().id != self &&
                           standing_.ring->find(gossip_state.statuses.front().id) != nullptr;
  const std::vector<Sighting> told = member_table.sightings_of(self);
  if (from_member && !told.empty()) return told.front().lineage;
  return std::nullopt;
}

void Gossiper::absorb(Header header, const Gossip& gossip) {
  if (const std::optional<Lineage> lacked = find_lacked(gossip.gossip_state)) {
    standing_.member_table.keep({standing_.self.id, *lacked});
    if (saving_) scope_.spawn(ignore(save()));
    return disown("its peers have known a state of it that it never had");
  }
  if (gossip.ring) events_.ring_offered(gossip.ring);
  if (standing_.peers.header().cluster == ClusterId::kNone) return;
  const bool from_other =
      !gossip.gossip_state.statuses.empty() && gossip.gossip_state.statuses.front().id != standing_.self.id;
  seen_company_ |= from_other && standing_.ring && header.epoch == standing_.ring->epoch() && !gossip.ring;
  standing_.member_table.merge(gossip.gossip_state);
  update_view();
  prove_if_due();
}

void Gossiper::update_view() {
  const bool stepped = standing_.member_table.check_clock();
  if (stepped && greeted_) scope_.spawn(ignore(broadcast(nullptr)));
  log_clock();
  View view = standing_.member_table.view();
  if (view == *standing_.view) return;
  log_changes(*standing_.view, view);
  for (const auto& [id, node] : view.nodes) standing_.peers.set_address(id, node.address);
  standing_.view = std::make_shared<View>(std::move(view));
  events_.view_changed();
}

void Gossiper::log_clock() {
  const Duration error = standing_.member_table.own_status().clock_error;
  const bool wrong = error != 0s;
  if (std::exchange(clock_wrong_, wrong) == wrong) return;
  if (wrong) {
    standing_.log(Severity::kError, "this node has the wrong time: " + describe_clock(error));
  } else {
    standing_.log(Severity::kInfo, "this node's clock agrees with the others' again");
  }
}

void Gossiper::log_changes(const View& before, const View& after) const {
  for (const auto& [id, node] : after.nodes) {
    if (id == standing_.self.id || !before.nodes.contains(id) || before.up(id) == node.up) continue;
    if (!standing_.ring || standing_.ring->find(id) == nullptr) continue;
    const std::string name = standing_.ring->name_of(id);
    const std::string trouble = printable(standing_.member_table.status_of(id).trouble);
    if (node.up) {
      standing_.log(Severity::kInfo, fmt::format("{} is up at {}", name, printable(node.address)));
    } else {
      standing_.log(Severity::kWarning,
                    fmt::format("{} is down: {}", name, trouble.empty() ? "it is silent" : trouble));
    }
  }
}

Task<Status> Gossiper::save() {
  GossipState gossip_state = standing_.member_table.record();
  gossip_state.statuses.front().lineage.reached = generation_;
  std::vector<Edit> edits{save_gossip_state(gossip_state)};
  return standing_.disk.write(std::move(edits));
}

}  // namespace ringkv
