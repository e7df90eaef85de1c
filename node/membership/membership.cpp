#include "node/membership/membership.hpp"

#include <fmt/core.h>

#include "common/base/text.hpp"
#include "common/ring/condition.hpp"
#include "node/membership/changes.hpp"
#include "node/store/space.hpp"

namespace ringkv {
namespace {

constexpr Duration kDiskCheckInterval = 300ms;
constexpr Duration kAdoptionPause = 100ms;
constexpr Duration kAdoptionWait = 500ms;

std::string describe_ring(const Ring& ring) {
  const RingSpec& spec = ring.spec();
  if (ring.moving())
    return fmt::format("{}, with {} arcs to move", printable(spec.change.summary), ring.moving_arcs().size());
  const std::string size =
      fmt::format("{} member(s), {} replica(s)", spec.current.members.size(), spec.current.replicas);
  if (spec.history.empty()) return fmt::format("cluster {}, as founded: {}", to_string(spec.cluster), size);
  const Change& last = spec.history.back();
  const std::string ending = last.ending == Change::Ending::kDone ? "is done" : "was cancelled, as " + last.reason;
  return printable(fmt::format("{} {}: {}", last.summary, ending, size));
}

Message done_or_error(const Status& status) { return status ? Message(Done{}) : status.error(); }

}  // namespace

Membership::Membership(const Host& host, const NodeOptions& options, const Saved& saved, Shards& shards)
    : host_(host),
      shards_(shards),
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
                             .unproven = saved.ring != nullptr},
                            saved.gossip_state, [this] { return measure(); })},
      gossiper_(standing_, host.engine.journal(), options.seeds,
                {.ring_offered = [this](RingPtr ring) { offer(std::move(ring)); },
                 .view_changed =
                     [this] {
                       shards_.set_view(standing_.view);
                       driver_.wake();
                       note_progress();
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
      readiness_(standing_, shards, saved.ring != nullptr,
                 [this] {
                   if (greeted_) scope_.spawn(ignore(gossiper_.broadcast(nullptr)));
                 }),
      latest_(saved.ring),
      reservation_(saved.reservation) {
  standing_.peers.set_local(standing_.self.id, [this](Header header, Message request, Reply reply) {
    handle(header, std::move(request), std::move(reply));
  });
}

Status Membership::start(const Saved& saved) {
  if (Status written = host_.engine.write({save_gossip_state(standing_.member_table.record())}, true); !written)
    return written;
  set_space(standing_.disk.space());
  gossiper_.update_view();
  if (saved.ring) {
    enter(saved.ring);
    shards_.resume();
  } else {
    host_.log(Severity::kInfo, "waiting for a seed that is in a cluster, or for `kvctl cluster init`");
  }
  scope_.spawn(begin_life());
  scope_.spawn(watch_disks());
  scope_.spawn(readiness_.run());
  scope_.spawn(mend_damage());
  return Status::ok();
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
  co_await gossiper_.run();
}

Task<void> Membership::watch_disks() {
  for (;;) {
    standing_.disk.check();
    const DiskHealth of_shards = co_await shards_.check_disks();
    if (!stopping_) set_trouble(of_shards.status ? standing_.disk.health() : of_shards);
    set_space(of_shards.space);
    if (host_.engine.needs_reopening()) reopen("the disk works again after an error");
    co_await sleep(standing_.env.loop, kDiskCheckInterval);
  }
}

Vitals Membership::measure() const {
  Vitals vitals = host_.vitals();
  vitals.keys = shards_.keys();
  return vitals;
}

void Membership::note_progress() {
  const RingPtr& ring = standing_.ring;
  if (!ring || standing_.view->filled_epoch != ring->epoch()) return;
  pace_.note(ring->epoch(), moved_share(*ring, standing_.view->filled), standing_.env.loop.now());
}

void Membership::set_space(const DiskSpace& disk) {
  NodeStatus& node_status = standing_.member_table.own_status();
  node_status.space_known = true;
  node_status.data_bytes = disk.data;
  node_status.room_for_moves = space::room_for_moves(disk);
  if (std::exchange(node_status.disk_full, disk.full) == disk.full) return;
  gossiper_.update_view();
  if (greeted_) scope_.spawn(ignore(gossiper_.broadcast(nullptr)));
  disk.full ? host_.log(Severity::kError, "the disk is full: reads and deletes go on, but this node adds nothing")
            : host_.log(Severity::kInfo, "the disk has room again");
}

Task<void> Membership::mend_damage() {
  for (std::string known;; co_await sleep(standing_.env.loop, kDiskCheckInterval)) {
    std::vector<Damage> damage = host_.engine.damage();
    std::string files;
    for (const Damage& each : damage) files += (files.empty() ? "" : ", ") + each.file;
    if (files.empty()) standing_.member_table.own_status().damage.clear();
    if (std::exchange(known, files) != files && !files.empty())
      host_.log(Severity::kError, "the disk has corrupt data, in " + files);
    const bool has_sources = standing_.ring && standing_.ring->spec().current.replicas > 1;
    std::erase_if(damage, [has_sources](const Damage& each) { return !has_sources || !each.mendable; });
    // The others take its arcs all at once. Ending each term in its turn would keep failing requests that span many.
    if (std::exchange(standing_.member_table.own_status().mending, !damage.empty()) == damage.empty()) {
      gossiper_.update_view();
      if (greeted_) scope_.spawn(ignore(gossiper_.broadcast(nullptr)));
    }
    if (files.empty() || !standing_.ring) continue;
    std::size_t left = 0;
    if (!damage.empty()) left = co_await shards_.mend(damage);
    standing_.member_table.own_status().damage =
        fmt::format("corrupt data in {}; {}", files,
                    damage.empty() ? "it cannot mend that by itself"
                                   : fmt::format("it is fetching {} arc(s) again from other replicas", left));
    if (damage.empty() || left > 0 || adopting_ || leaving_) continue;
    for (const Damage& each : damage) host_.engine.condemn(each);
    co_return reopen("all that was damaged has been fetched again");
  }
}

void Membership::reopen(std::string why) {
  if (stopping_ || std::exchange(reopening_, true)) return;
  host_.exit({Exit::Kind::kReopen, std::move(why) + ", so the store is reopened"});
}

void Membership::set_trouble(const DiskHealth& disk) {
  NodeStatus& node_status = standing_.member_table.own_status();
  const std::string trouble = disk.status ? "" : disk.status.error().message;
  if (trouble == node_status.trouble) return;
  node_status.trouble = trouble;
  gossiper_.update_view();
  trouble.empty() ? host_.log(Severity::kInfo, "the disk works again, and this node serves")
                  : host_.log(stopping_ ? Severity::kInfo : Severity::kError, "this node does not serve: " + trouble);
}

void Membership::announce_stop() {
  if (std::exchange(stopping_, true) || leaving_) return;
  set_trouble({Error{Cause::kUnfit, "it is stopping"}});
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

Status Membership::ready() const {
  const std::string trouble = standing_.member_table.status_of(standing_.self.id).trouble;
  if (!trouble.empty()) return Error{Cause::kUnfit, trouble};
  if (Status admitted = admits_clients(); !admitted) return admitted;
  if (Status proven = may_vote(); !proven) return proven;
  if (leaving_ || standing_.ring->find(standing_.self.id) == nullptr)
    return Error{Cause::kWrongRing, "it is not a member"};
  if (!standing_.hears_a_quorum()) return Error{Cause::kNoQuorum, "too few members are up for a quorum"};
  return Status::ok();
}

Status Membership::has_room() const {
  const View& view = *standing_.view;
  const auto is_roomy = [&view](const Member& member) { return view.up(member.id) && !view.full(member.id); };
  if (!view.full(standing_.self.id) || std::ranges::none_of(standing_.ring->members(), is_roomy)) return Status::ok();
  return Error{Cause::kOverloaded, "its disk is full"};
}

Status Membership::has_caught_up() const {
  return standing_.view->full(standing_.self.id) ? Status::ok() : readiness_.has_caught_up();
}

Status Membership::reaches_all_keys() const {
  const Ring& ring = *standing_.ring;
  std::vector<NodeId> old;
  for (const Member& member : ring.members()) {
    const NodeStatus node_status = standing_.member_table.status_of(member.id);
    if (node_status.up && node_status.life > 0 && node_status.format < 2) old.push_back(member.id);
  }
  for (ArcIndex arc = 0; !old.empty() && arc < ring.arc_count(); ++arc) {
    if (!ring.replicas(arc).current_majority(old)) continue;
    return Error{Cause::kNoQuorum, "some keys are still served by release 1, on " + ring.names_of(old)};
  }
  return Status::ok();
}

void Membership::offer(RingPtr ring) {
  if (leaving_ || (latest_ && (ring->spec().cluster != latest_->spec().cluster || ring->epoch() <= latest_->epoch())))
    return;
  if (!latest_) standing_.peers.set_header({.cluster = ring->spec().cluster});
  latest_ = std::move(ring);
  if (!std::exchange(adopting_, true)) scope_.spawn(adopt());
}

Task<void> Membership::adopt() {
  const NodeId self = standing_.self.id;
  while (standing_.ring != latest_) {
    co_await shards_.pause();
    const RingPtr ring = latest_;
    const bool was_member = standing_.ring && standing_.ring->spec().current.find(self) != nullptr;
    if (const std::optional<Exit> exit = fate(*ring, self, was_member)) co_return co_await leave(ring, *exit);

    std::vector<Edit> edits = shards_.prepare(ring);
    std::ranges::move(save_ring(*ring), std::back_inserter(edits));
    const Status saved = co_await standing_.disk.write(std::move(edits));
    if (!saved) {
      co_await sleep(standing_.env.loop, kAdoptionPause);
      continue;
    }
    served_ |= ring->find(self) != nullptr;
    reservation_ = nullptr;
    enter(ring);
    shards_.resume();
    for (const auto& waiter : std::exchange(adoption_waiters_, {})) waiter(true);
  }
  adopting_ = false;
}

void Membership::enter(RingPtr ring) {
  host_.log(Severity::kInfo, fmt::format("epoch {}: {}", ring->epoch(), describe_ring(*ring)));
  standing_.peers.set_header({ring->spec().cluster, ring->epoch()});
  standing_.member_table.follow(*ring);
  standing_.ring = std::move(ring);
  gossiper_.update_view();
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

void Membership::handle(Header header, Message request, Reply reply) {
  if (std::holds_alternative<Ping>(request)) return reply(standing_.peers.header(), done_or_error(ready()));
  if (std::holds_alternative<Describe>(request)) return reply(standing_.peers.header(), describe(header));
  scope_.spawn(then(answer(header, std::move(request)), [this, reply = std::move(reply)](Message message) {
    reply(standing_.peers.header(), std::move(message));
  }));
}

Task<Message> Membership::answer(Header header, Message request) {
  if (auto* gossip = std::get_if<Gossip>(&request)) co_return co_await answer_gossip(header, std::move(*gossip));
  if (const auto* reservation = std::get_if<Reserve>(&request)) co_return co_await reserve(header, reservation->ring);
  if (!standing_.ring || leaving_) co_return Error{Cause::kWrongRing, "it is not a member"};
  if (auto* proposal = std::get_if<Propose>(&request)) {
    if (const Status proven = may_vote(); !proven) co_return proven.error();
    co_return co_await agreement_.vote(std::move(*proposal));
  }
  if (auto* submit = std::get_if<Submit>(&request)) {
    if (submit->change.kind == Change::Kind::kForce) gossiper_.do_without_witness();
    co_return done_or_error(driver_.submit(std::move(submit->change)));
  }
  if (const auto* cancel = std::get_if<Cancel>(&request)) co_return done_or_error(driver_.cancel(cancel->change));
  if (const auto* setting = std::get_if<Tune>(&request)) co_return co_await tune(*setting);
  co_return Error{Cause::kInvalid, "that message is not a request"};
}

Description Membership::describe(Header header) {
  gossiper_.update_view();  // So that the host hears of it when anything said here stops being true.
  readiness_.notice_absence();
  Gossip news = gossiper_.news_for(header);
  Description description{.self = standing_.self,
                          .time = standing_.view->time(standing_.env.loop),
                          .epoch = standing_.peers.header().epoch,
                          .ring = std::move(news.ring),
                          .reservation = reservation_,
                          .gossip_state = std::move(news.gossip_state),
                          .move_time_left = pace_.time_left(standing_.env.loop.now())};
  shards_.add_counters(description);
  return description;
}

Task<Message> Membership::reserve(Header header, RingPtr ring) {
  if (!ring || ring->find(standing_.self.id) == nullptr)
    co_return Error{Cause::kInvalid, "it is not one of the founders"};
  if (!latest_) {
    if (!reservation_) reservation_ = std::move(ring);
    std::vector<Edit> edits{save_reservation(*reservation_)};
    const Status saved = co_await standing_.disk.write(std::move(edits));
    if (!saved) co_return saved.error();
  }
  co_return describe(header);
}

Task<Message> Membership::answer_gossip(Header header, Gossip gossip) {
  if (gossip.patch) gossip.ring = patched(latest_, *gossip.patch);
  const Status heard = gossiper_.hear(header, gossip);
  if (!heard) co_return heard.error();
  // The sender wants to know that the ring is stored.
  if (gossip.ring && adopting_ && !leaving_ && standing_.disk.health().status) {
    Inbox<bool> adopted(standing_.env.loop);
    adoption_waiters_.push_back(adopted.sender());
    co_await adopted.next_before(standing_.env.loop.now() + kAdoptionWait);
  }
  if (gossip.ring) header.epoch = gossip.ring->epoch();
  const bool brief = gossip.brief && !gossip.gossip_state.statuses.empty();
  co_return gossiper_.news_for(header, brief ? gossip.gossip_state.statuses.front().id : NodeId::kNone);
}

Task<Message> Membership::tune(Tune request) {
  Tunables tunables;
  tunables[request.name] = request.setting;
  standing_.member_table.tune(tunables);
  gossiper_.update_view();
  const Status saved = co_await gossiper_.save();
  if (!saved) co_return saved.error();
  co_await gossiper_.broadcast(nullptr);
  co_return Done{};
}

}  // namespace ringkv
