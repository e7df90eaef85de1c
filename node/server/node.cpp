#include "node/server/node.hpp"

#include <fmt/core.h>

#include "common/base/text.hpp"
#include "node/health/disk_watch.hpp"
#include "node/health/readiness.hpp"
#include "node/health/shard_watch.hpp"
#include "node/server/activity.hpp"
#include "node/server/dispatcher.hpp"
#include "node/server/mending.hpp"
#include "node/upgrade/upgrade.hpp"

namespace ringkv {
namespace {

constexpr Duration kMaxHandOver = 2s;
constexpr Duration kHandOverPoll = 10ms;

std::string attributes(const Member& member) {
  return printable(fmt::format("name '{}', zone '{}' and weight {}", member.name, member.zone, member.weight));
}

Status settle_identity(Saved& saved, const NodeOptions& options, Random& random) {
  if (saved.farewell) return Error{Cause::kInvalid, *saved.farewell};
  Member wanted{saved.self ? saved.self->id : NodeId::kNone, options.name, options.zone, options.weight};
  if (saved.self == wanted) return Status::ok();
  const RingPtr& ring = saved.ring ? saved.ring : saved.reservation;
  if (ring && ring->find(wanted.id) != nullptr) {
    return Error{
        Cause::kInvalid,
        fmt::format("this node is a member with {}, not {}; to change them, remove it with `kvctl cluster remove`, "
                    "empty its data directory and join again",
                    attributes(*saved.self), attributes(wanted))};
  }
  // A ring that it has not heard of yet may list the old id with the old attributes.
  wanted.id = NodeId{random.id()};
  saved.self = wanted;
  return validate(wanted);
}

}  // namespace

struct Node::Parts {
  Parts(Host world, const NodeOptions& options, const Saved& saved, Holdings holdings, bool predates_logs)
      : host(std::move(world)),
        shards(host, saved.self->id,
               {.other_epoch = [this](NodeId node) { membership.catch_up_with(node); },
                .filled = [this](Epoch epoch,
                                 std::vector<ArcIndex> arcs) { membership.note_filled(epoch, std::move(arcs)); },
                .request = std::bind_front(&Dispatcher::receive, &dispatcher)}),
        barrier(shards, saved.self->id, options, EpochBarrier::Stock{saved.ring, std::move(holdings), predates_logs}),
        checkpoints(host, shards, barrier, options.limits.journal_bytes),
        membership(host, options, saved,
                   {.pause = [this] { return barrier.pause(); },
                    .prepare = [this](const RingPtr& ring) { return barrier.prepare(ring); },
                    .resume = [this] { barrier.resume(); },
                    .set_view = [this](const ViewPtr& view) { shards.set_view(view); },
                    .vitals = [this] { return measure(); },
                    .describing = [this] { readiness.notice_absence(); }}),
        disk_watch(host, membership,
                   {.check_disks = [this] { return shards.check_disks(); },
                    .mend =
                        [this, self = saved.self->id](std::vector<Damage> damage) {
                          return mend_shards(shards, barrier, checkpoints, self, std::move(damage));
                        }}),
        readiness(membership, saved.ring != nullptr, [this](bool was_away) { return shards.count_lag(was_away); }),
        shard_watch(membership, predates_logs, [this] { return sample_shards(); }),
        dispatcher(host, saved.self->id, options.limits, shards, membership),
        script_timeout(options.scripts.timeout) {}

  Status start();
  [[nodiscard]] Vitals measure() const;
  Task<std::vector<ShardSample>> sample_shards();

  Host host;
  Shards shards;
  EpochBarrier barrier;
  Checkpoints checkpoints;
  Membership membership;
  DiskWatch disk_watch;
  Readiness readiness;
  ShardWatch shard_watch;
  Dispatcher dispatcher;
  Duration script_timeout;
  Scope scope;
};

Status Node::Parts::start() {
  if (Status saved = membership.save_new_life(); !saved) return saved;
  disk_watch.report_space();
  membership.start();
  scope.spawn(disk_watch.watch_disks());
  scope.spawn(readiness.run());
  scope.spawn(shard_watch.run());
  scope.spawn(disk_watch.mend_damage());
  return Status::ok();
}

Vitals Node::Parts::measure() const {
  Vitals vitals = host.vitals();
  shards.add_counters(vitals.readings);
  return vitals;
}

Task<std::vector<ShardSample>> Node::Parts::sample_shards() {
  return shards.ask_each<ShardSample>([this](ShardThread& thread, const auto& done) {
    Readings readings;
    readings.add(thread.counters);
    ShardSample sample{.requests = readings[gauge("home_requests")],
                       .crossing = readings[gauge("crossing_requests")],
                       .streamed_in_keys = readings[gauge("streamed_in_keys")],
                       .keys = readings[gauge("keys")],
                       .cpu_time = host.thread_cpu_time()};
    while (&shards[sample.shard] != &thread) ++sample.shard;
    if (thread.is_running()) sample.arcs_to_upgrade = readings[gauge("arcs_to_upgrade")];
    done(sample);
  });
}

Result<std::unique_ptr<Node>> Node::open(Host host, NodeOptions options) {
  Result<Saved> saved = load(host.engine);
  if (!saved) return saved.error();
  if (const Status known = settle_identity(*saved, options, host.main.env.random); !known) return known.error();
  const Result<bool> predates_logs = adopt_old_directory(host.engine);
  if (!predates_logs) return predates_logs.error();
  // Before anything of this format is written, so that earlier releases refuse the directory from here on.
  if (const Status marked = host.engine.write(save_self(*saved->self), true); !marked) return marked.error();
  Result<Holdings> holdings = recover(host.engine, saved->ring, saved->self->id);
  if (!holdings) return holdings.error();
  host.identified(saved->self->id);
  auto parts = std::make_unique<Parts>(std::move(host), options, *saved, std::move(*holdings), *predates_logs);
  if (const Status started = parts->start(); !started) return started.error();
  return std::unique_ptr<Node>(new Node(std::move(parts)));
}

Node::Node(std::unique_ptr<Parts> parts) : parts_(std::move(parts)) {}
Node::~Node() = default;

void Node::handle(std::size_t shard, Header header, Message&& request, Reply reply) {
  parts_->dispatcher.receive(shard, header, std::move(request), std::move(reply));
}

WallTime Node::time(std::size_t shard) const { return parts_->shards[shard].time(); }
Ballot Node::promise_at(std::size_t shard, Position position) const {
  return parts_->shards[shard].promise_at(position);
}
Headroom& Node::headroom(std::size_t shard) { return *parts_->shards[shard].headroom; }
NodeId Node::id() const { return parts_->membership.standing().self.id; }
RingPtr Node::ring() const { return parts_->membership.standing().ring; }
Description Node::describe() { return parts_->membership.describe({}); }

data::NodeScripts& Node::scripts() { return parts_->shards.scripts(); }
Announcer& Node::announcer() { return parts_->shards.announcer(); }
Profile& Node::profile(std::size_t shard) { return parts_->shards[shard].profile; }

Task<Activity> Node::activity() {
  const Standing& standing = parts_->membership.standing();
  if (!standing.ring) co_return Activity{};
  co_return co_await activity_of_cluster(parts_->shards, standing.ring, standing.self.name);
}

Status Node::ready() const { return parts_->readiness.ready(); }

void Node::announce_stop() { parts_->membership.announce_stop(); }

Task<void> Node::hand_over() {
  Loop& loop = parts_->host.main.env.loop;
  parts_->membership.refuse_clients();
  const Instant deadline = loop.now() + kMaxHandOver + parts_->script_timeout;
  for (bool idle = false; !idle && loop.now() < deadline;) {
    idle = co_await parts_->shards.idle();
    co_await sleep(loop, kHandOverPoll);  // After the last look too, for the answers to leave.
  }
  // So that the next start has nothing to replay. A disk that hangs must not hold up the stop.
  Inbox<bool> flushed(loop);
  Scope scope;
  scope.spawn(then(parts_->checkpoints.make(), flushed.sender()));
  co_await flushed.next_before(loop.now() + kMaxHandOver);
}

}  // namespace ringkv
