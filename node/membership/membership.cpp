#include "node/membership/membership.hpp"

#include <fmt/core.h>

#include "common/base/text.hpp"
#include "common/wire/move_progress.hpp"
#include "node/membership/changes.hpp"

namespace ringkv {
namespace {

constexpr Duration kAdoptionPause = 100ms;

std::string describe_ring(const Ring& ring, const Ring* before) {
  const RingSpec& spec = ring.spec();
  if (ring.is_regrouping()) return printable(spec.change.summary);
  if (ring.moving())
    return fmt::format("{}, with {} arcs to move", printable(spec.change.summary), ring.moving_arcs().size());
  if (before != nullptr && before->spec().history == spec.history) {
    return fmt::format("the logs {} {}: {} log(s)", before->spec().grouping == spec.grouping ? "stay" : "are now",
                       spec.grouping.name(), ring.logs().size());
  }
  const std::string size =
      fmt::format("{} member(s), {} replica(s)", spec.current.members.size(), spec.current.replicas);
  if (spec.history.empty()) return fmt::format("cluster {}, as founded: {}", to_string(spec.cluster), size);
  const Change& last = spec.history.back();
  const std::string ending = last.ending == Change::Ending::kDone ? "is done" : "was cancelled, as " + last.reason;
  return printable(fmt::format("{} {}: {}", last.summary, ending, size));
}

}  // namespace

Membership::Membership(const Host& host, const NodeOptions& options, const Saved& saved, Hooks hooks)
    : host_(host),
      hooks_(std::move(hooks)),
      standing_{host.main.env,
                *saved.self,
                host.log,
                Disk(host.main.env.loop, host.main.writer, host.engine),
                Peers(host.main.env),
                MemberTable(host.main.env.loop,
                            {.id = saved.self->id,
                             .address = options.address,
                             .redis_address = options.redis_address,
                             .format = kFormat,
                             .lineage = {.process = host.main.env.random.id()},
                             .unproven = saved.ring != nullptr,
                             .threads = static_cast<std::uint32_t>(host.shards.size()),
                             .upgrading = true,  // Until the node knows better.
                             .redis_cluster = options.redis_cluster},
                            saved.gossip_state, hooks_.vitals)},
      gossiper_(standing_, host.engine.journal(), options,
                {.ring_offered = [this](RingPtr ring) { offer(std::move(ring)); },
                 .view_changed =
                     [this] {
                       hooks_.set_view(standing_.view);
                       driver_.wake();
                       host_.topology_changed();
                     },
                 .disowned = [this](std::string why) { refuse(std::move(why)); }}),
      agreement_(standing_, saved.vote),
      driver_(standing_, agreement_, host.main.reader,
              {.chosen =
                   [this](const RingPtr& ring) {
                     const RingPatchPtr patch = difference(*standing_.ring, *ring);
                     offer(ring);
                     scope_.spawn(ignore(gossiper_.broadcast(ring, patch)));
                   },
               .join_refused = [this](std::string message) { refuse(std::move(message)); }}),
      bootstrap_(standing_, options, host.main.reader,
                 {.is_empty = [this] { return !latest_ && !leaving_; }, .start_over = [this] { return start_over(); }}),
      latest_(saved.ring),
      reservation_(saved.reservation) {
  standing_.peers.set_local(standing_.self.id, [this](Header header, Message request, Reply reply) {
    handle(header, std::move(request), std::move(reply));
  });
}

Status Membership::save_new_life() {
  return host_.engine.write({save_gossip_state(standing_.member_table.record())}, true);
}

void Membership::start() {
  gossiper_.update_view();
  if (latest_) {
    enter(latest_);
    hooks_.resume();
  } else if (!bootstrap_.is_wanted()) {
    host_.log(Severity::kInfo, "waiting for a seed that is in a cluster, or for `kvctl cluster init`");
  }
  scope_.spawn(begin_life());
}

void Membership::announce_status() {
  if (greeted_) scope_.spawn(ignore(gossiper_.broadcast(nullptr)));
}

void Membership::note_filled(Epoch epoch, std::vector<ArcIndex> arcs) {
  standing_.member_table.mark_filled(epoch, std::move(arcs));
  gossiper_.update_view();
  // It has the first turn to finish the change.
  const std::vector<Member>& members = standing_.ring->members();
  const auto first = std::ranges::find_if(members, [&](const Member& m) { return standing_.view->up(m.id); });
  if (first != members.end()) gossiper_.tell(first->id);
}

// Clients wait for the first round, so that a node that was put out while it was away never serves its old data.
Task<void> Membership::begin_life() {
  const Status greeted = co_await gossiper_.greet();
  if (!greeted) co_return refuse(printable(greeted.error().message) + "; correct --seeds or --data-dir");
  greeted_ = true;
  scope_.spawn(driver_.run());
  if (bootstrap_.is_wanted()) scope_.spawn(bootstrap_.run());
  co_await gossiper_.run();
}

// With a new id it is no member of the ring that it was reserved for, should that still arrive.
Task<void> Membership::start_over() {
  if (latest_ || std::exchange(leaving_, true)) co_return;
  gossiper_.stop_saving();
  std::ignore = co_await standing_.disk.write(erase_everything());
  host_.exit({Exit::Kind::kReopen, "a founder lost its disk before the cluster was founded, so this node starts over"});
}

void Membership::note_progress() {
  const RingPtr& ring = standing_.ring;
  if (!ring || standing_.view->filled_epoch != ring->epoch()) return;
  const double moved = ring->moving() ? move_progress(*ring, standing_.view->filled, standing_.statuses_of(*ring)) : 0;
  pace_.note(ring->epoch(), moved, standing_.env.loop.now());
}

void Membership::announce_stop() {
  if (std::exchange(stopping_, true) || leaving_) return;
  standing_.member_table.own_status().trouble = "it is stopping";
  gossiper_.update_view();
  host_.log(Severity::kInfo, "this node does not serve: it is stopping");
  scope_.spawn(ignore(gossiper_.broadcast(nullptr)));
}

void Membership::refuse_clients() {
  announce_stop();
  refuses_clients_ = true;
  scope_.spawn(gossiper_.announce_generation());
}

Status Membership::may_vote() const {
  if (standing_.view->proven) return Status::ok();
  if (!greeted_) return Error{Cause::kWrongRing, "it is starting"};
  return Error{Cause::kNoQuorum, "it has no quorum, as no other member has answered since it started"};
}

Status Membership::admits_clients() const {
  if (!standing_.ring)
    return Error{Cause::kWrongRing, "it is waiting for a cluster to join, or for `kvctl cluster init`"};
  if (refuses_clients_) return Error{Cause::kUnfit, "it is stopping"};
  if (!greeted_) return Error{Cause::kWrongRing, "it is starting"};
  return Status::ok();
}

Status Membership::can_serve() const {
  const std::string trouble = standing_.member_table.status_of(standing_.self.id).trouble;
  if (!trouble.empty()) return Error{Cause::kUnfit, trouble};
  if (Status admitted = admits_clients(); !admitted) return admitted;
  if (Status proven = may_vote(); !proven) return proven;
  if (leaving_ || standing_.ring->find(standing_.self.id) == nullptr)
    return Error{Cause::kWrongRing, "it is not a member"};
  if (!standing_.hears_a_quorum()) return Error{Cause::kNoQuorum, "too few members are up for a quorum"};
  return Status::ok();
}

void Membership::offer(RingPtr ring) {
  if (leaving_ || (latest_ && (ring->spec().cluster != latest_->spec().cluster || ring->epoch() <= latest_->epoch())))
    return;
  // Release 2's kvctl may finish a founding that a later one began, and passes the ring on without its grouping.
  if (reservation_ && reservation_->spec().cluster == ring->spec().cluster && reservation_->epoch() == ring->epoch())
    ring = reservation_;
  if (!latest_) standing_.peers.set_header({.cluster = ring->spec().cluster});
  latest_ = std::move(ring);
  if (!std::exchange(adopting_, true)) scope_.spawn(adopt());
}

Task<void> Membership::adopt() {
  const NodeId self = standing_.self.id;
  while (standing_.ring != latest_) {
    co_await hooks_.pause();
    const RingPtr ring = latest_;
    const bool was_member = standing_.ring && standing_.ring->spec().current.find(self) != nullptr;
    if (const std::optional<Exit> exit = fate(*ring, self, was_member)) co_return co_await leave(ring, *exit);

    std::vector<Edit> edits = hooks_.prepare(ring);
    std::ranges::move(save_ring(*ring), std::back_inserter(edits));
    const Status saved = co_await standing_.disk.write(std::move(edits));
    if (!saved) {
      co_await sleep(standing_.env.loop, kAdoptionPause);
      continue;
    }
    served_ |= ring->find(self) != nullptr;
    reservation_ = nullptr;
    enter(ring);
    hooks_.resume();
    for (const auto& waiter : std::exchange(adoption_waiters_, {})) waiter(true);
  }
  adopting_ = false;
}

void Membership::enter(RingPtr ring) {
  host_.log(Severity::kInfo, fmt::format("epoch {}: {}", ring->epoch(), describe_ring(*ring, standing_.ring.get())));
  standing_.peers.set_header({ring->spec().cluster, ring->epoch()});
  standing_.member_table.follow(*ring);
  standing_.ring = std::move(ring);
  gossiper_.update_view();
  note_progress();
  driver_.wake();
  host_.topology_changed();
}

// The ring is not stored, which leaves the data alone, and the node's vote with it until the others no longer need it.
Task<void> Membership::leave(RingPtr ring, Exit exit) {
  leaving_ = true;
  driver_.stop();
  if (exit.kind == Exit::Kind::kLeft && !served_ && !gossiper_.seen_company()) exit.kind = Exit::Kind::kRefused;
  enter(ring);
  const std::vector<Member>& members = ring->spec().current.members;
  for (;;) {
    std::map<NodeId, Epoch> epochs = co_await gossiper_.broadcast(ring);
    const std::size_t stored =
        std::ranges::count_if(members, [&](const Member& m) { return epochs[m.id] >= ring->epoch(); });
    const bool moved_on = std::ranges::any_of(epochs, [&](const auto& node) { return node.second > ring->epoch(); });
    if (moved_on || 2 * stored > members.size() - ring->lost().size()) {
      std::vector<Edit> edits =
          exit.kind == Exit::Kind::kReopen ? erase_everything() : std::vector{save_farewell(exit.message)};
      gossiper_.stop_saving();
      const Status saved = co_await standing_.disk.write(std::move(edits));
      if (saved || exit.kind != Exit::Kind::kReopen) break;
    }
    co_await sleep(standing_.env.loop, kAdoptionPause);
  }
  if (exit.kind == Exit::Kind::kLeft) exit.message = "this node has left its cluster";
  host_.exit(std::move(exit));
}

void Membership::refuse(std::string message) {
  driver_.stop();
  if (!std::exchange(leaving_, true)) host_.exit({Exit::Kind::kRefused, std::move(message)});
}

}  // namespace ringkv
