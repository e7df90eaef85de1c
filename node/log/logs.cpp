#include "node/log/logs.hpp"

#include "node/base/probes.hpp"
#include "node/log/asking.hpp"
#include "node/log/digest.hpp"
#include "node/log/lag.hpp"
#include "node/log/parts.hpp"
#include "node/log/room.hpp"

namespace ringkv {
namespace {

// The logs apply in this many turns, since all at once would take the cores from requests for tens of milliseconds.
constexpr std::size_t kApplyTurns = 16;
constexpr Duration kApplyInterval = 1s;  // For all the turns.
constexpr Duration kRecountInterval = 2s;

Error installing() { return {Cause::kOverloaded, "it is installing a snapshot"}; }

Task<void> respond_with(Task<Message> work, Logs::Respond respond) {
  // The end of the epoch cancels the work, and the asker should not have to wait for its timeout.
  struct Guard {
    Logs::Respond respond;
    ~Guard() {
      if (respond) respond(Error{Cause::kWrongRing, "the ring changed"});
    }
  } guard{std::move(respond)};
  Message answer = co_await work;
  std::exchange(guard.respond, nullptr)(std::move(answer));
}

Task<Message> under_ballot(Replica& replica, Ballot ballot, Task<Message> work) {
  if (!replica.admit(ballot)) co_return Preempted{replica.promise()};
  replica.save_promise();
  Message reply = co_await work;
  // What was found may be the work of a higher ballot.
  if (!replica.admit(ballot)) co_return Preempted{replica.promise()};
  co_return reply;
}

}  // namespace

Logs::Logs(const Context& context, Holdings holdings) : context_(context), tasks_(std::in_place, context) {
  for (auto& [log, holding] : holdings) {
    Replica& replica =
        replicas_.try_emplace(log, context, log, std::move(holding.history), holding.promise).first->second;
    replica_of_[log] = &replica;
  }
  const std::size_t bytes_per_turn = context.limits().apply_bytes / kApplyTurns + 1;
  context_.store.on_backlog(bytes_per_turn, [this, bytes_per_turn](std::size_t bytes) {
    for (std::size_t turns = std::min(bytes / bytes_per_turn, kApplyTurns); turns > 0; --turns) apply_some();
  });
  count_unapplied();
  tasks_->scope.spawn(keep_counts());
}

Replica* Logs::find(LogId log) {
  const auto found = replica_of_.find(log);
  return found == replica_of_.end() ? nullptr : found->second;
}

// L1. The sender learns from the reply's header which of the two is behind, and gossip brings that one the ring.
std::optional<Error> Logs::check_epoch(const Claim& claim) {
  if (claim.ballot.epoch == context_.ring->epoch() && find(claim.log) != nullptr) return std::nullopt;
  return Error{Cause::kWrongRing, "it is in another epoch"};
}

void Logs::handle(Message&& request, Respond respond) {
  if (const DiskHealth disk = context_.store.health(); !disk.status) return respond(disk.status.error());
  dispatch<Runs::kAtReplica>(std::move(request), [&]<class Body>(Body body) {
    if constexpr (requires { body.parts; }) {
      serve(body, std::move(respond));
    } else if constexpr (!std::is_same_v<Body, ReadOld>) {
      if (std::optional<Error> refusal = check_epoch(body.claim)) return respond(std::move(*refusal));
      Replica& replica = *find(body.claim.log);
      const Ballot ballot = body.claim.ballot;
      Task<Message> work = serve(replica, std::move(body));
      // These two only bring or ask for news, and their ballots promise nothing.
      constexpr bool kIsNews = std::is_same_v<Body, FindLeader> || std::is_same_v<Body, CaughtUp>;
      if (!kIsNews) work = under_ballot(replica, ballot, std::move(work));
      tasks_->scope.spawn(respond_with(std::move(work), std::move(respond)));
    }
  });
}

void Logs::serve(const Claim& claim, Task<Message> work, Respond respond) {
  if (const DiskHealth disk = context_.store.health(); !disk.status) return respond(disk.status.error());
  if (std::optional<Error> refusal = check_epoch(claim)) return respond(std::move(*refusal));
  tasks_->scope.spawn(respond_with(under_ballot(*find(claim.log), claim.ballot, std::move(work)), std::move(respond)));
}

void Logs::serve(const Append& request, Respond respond) {
  std::size_t bytes = 0;
  for (const Run& run : request.parts) {
    if (!is_well_formed(run.parts)) return respond(malformed_effects());
    bytes += effect_bytes(run.parts);
  }
  if (context_.store.too_busy_for(bytes)) return respond(Error{Cause::kOverloaded, "its write queue is full"});
  Acks acks;
  acks.parts.reserve(request.parts.size());
  const Instant now = context_.now();
  for (const Run& run : request.parts) {
    if (std::optional<Error> refusal = check_epoch(run.claim)) return respond(std::move(*refusal));
    Replica& replica = *find(run.claim.log);
    const Ballot ballot = run.claim.ballot;
    replica.heard_at = now;
    if (!replica.admit(ballot)) {
      acks.parts.push_back({replica.promise()});
    } else if (ballot < replica.promise()) {  // Only without L2.
      acks.parts.push_back({ballot, run.parts.front().end.sequence});
    } else if (!replica.reloading && has_room_for(replica, run.parts) && replica.take(run)) {
      replica.in_step = true;
      acks.parts.push_back(replica.ack());
    } else {
      replica.in_step = false;
      acks.parts.push_back({ballot});
      begin_catching_up(replica, ballot.node);
    }
  }
  context_.store.after_journal(
      [acks = std::move(acks), respond = std::move(respond)]() mutable { respond(std::move(acks)); });
}

void Logs::serve(const Confirm& request, Respond respond) {
  Acks acks;
  acks.parts.reserve(request.parts.size());
  const Instant now = context_.now();
  bool saved = true;
  for (const Claim& claim : request.parts) {
    if (claim.ballot.epoch < context_.ring->epoch() && !obeys(Rule::kL1)) {
      acks.parts.push_back({claim.ballot});
      continue;
    }
    if (std::optional<Error> refusal = check_epoch(claim)) return respond(std::move(*refusal));
    Replica& replica = *find(claim.log);
    replica.heard_at = now;
    acks.parts.push_back({replica.admit(claim.ballot) ? claim.ballot : replica.promise()});
    saved &= replica.save_promise();
  }
  if (saved) return respond(std::move(acks));
  context_.store.after_journal([acks = std::move(acks), respond = std::move(respond)] { respond(acks); });
}

Task<Message> Logs::serve(Replica& replica, FindLeader request) { return give_hint(replica, std::move(request)); }

Task<Message> Logs::serve(Replica& replica, RequestPromise /*request*/) {
  if (replica.frozen) co_return installing();
  Promise promise{replica.history.progress(replica.region), context_.predates_logs};
  co_await context_.store.journaled();
  co_return promise;
}

// This and the next may show what is not on disk yet, as a coordinator's runs do: the asker stores it before it counts.
Task<Message> Logs::serve(Replica& replica, Fetch request) {
  if (replica.frozen) co_return installing();
  const std::size_t most = context_.limits().chunk_bytes;
  if (context_.ring->is_past_gate()) co_return replica.history.supply(reaches_of(request.progress), most);
  // Release 2 expects its own spans back, in its order.
  std::vector<Reach> theirs;
  for (const Progress& each : request.progress) theirs.push_back({Region(each.span), each.committed, each.head});
  Fetched fetched = replica.history.supply(theirs, most);
  fetched.parts = span_by_span(fetched.parts, replica.region);
  co_return fetched;
}

Task<Message> Logs::serve(Replica& replica, Copy request) {
  if (replica.frozen) co_return installing();
  co_return co_await tasks_->snapshots.serve(replica, std::move(request));
}

Task<Message> Logs::serve(Replica& replica, CaughtUp news) {
  if (replica.term) TermPtr(replica.term)->on_caught_up(news.node, news.ack);
  co_return Done{};
}

Task<Message> Logs::serve(Replica& replica, Examine request) { return examine(replica, std::move(request)); }

Task<Message> Logs::serve(Replica& replica, Reload request) {
  begin_catching_up(replica, request.source,
                    request.spans.empty() ? replica.region : Region(request.spans) & replica.region);
  co_return Done{};
}

void Logs::begin_catching_up(Replica& replica, NodeId source, Region reloaded) {
  if (std::exchange(replica.catching_up, true)) return;
  tasks_->scope.spawn(follow(replica, {replica.log(), replica.promise()}, source, std::move(reloaded)));
}

Task<void> Logs::follow(Replica& replica, Claim claim, NodeId source, Region reloaded) {
  replica.reloading = !reloaded.empty();
  const CatchUp::Purpose purpose = replica.reloading ? CatchUp::Purpose::kReload : CatchUp::Purpose::kFollow;
  const Status caught_up = co_await tasks_->catch_up.run(replica, claim, source, reloaded, purpose);
  replica.reloading = false;
  if (!caught_up && tasks_->catch_up.is_blocked(replica)) ask_to_take_over(replica, context_.self);
  if (!caught_up && caught_up.error().cause == Cause::kUnfit) co_await wait_for_room(replica);
  replica.catching_up = false;
  mender_.finished(replica, static_cast<bool>(caught_up));
  if (replica.promise() != claim.ballot) {
    // The runs of the next coordinator found this one in their way.
    const NodeId next = replica.promise().node;
    if (next != context_.self && replica.ack().head == 0) begin_catching_up(replica, next);
    co_return;
  }
  if (!caught_up) co_return;
  replica.in_step = true;
  reached(purpose == CatchUp::Purpose::kReload ? Path::kReloaded : Path::kCaughtUp);
  const Message news = CaughtUp{claim, context_.self, replica.ack()};
  co_await context_.store.journaled();
  context_.peers.call(claim.ballot.node, news, kRoundTimeout, [](const Message&) {});
}

void Logs::tick() {
  const DiskHealth disk = context_.store.health();
  for (auto& [log, replica] : replicas_) {
    const TermPtr term = replica.term;
    if (term && disk.status) term->tick();
    if (term && !disk.status) term->end(disk.status.error());
  }
  next_apply_ = std::max(next_apply_, context_.now() - kApplyInterval / 4);
  while (next_apply_ <= context_.now()) apply_some();
  // Huge entries gain nothing by waiting, and each stays in memory until it is applied.
  for (std::size_t turns = context_.store.congestion() > 0s ? kApplyTurns : 0; turns > 0; --turns) apply_some();
  if (context_.now() < next_chores_) return;
  next_chores_ = context_.now() + kApplyInterval;
  tasks_->snapshots.tick();
  mender_.mend_miscounted();
  announce_unused_ballots(context_, replicas_);
}

void Logs::note_restart(NodeId node) {
  replicator_.wake(node);
  for (auto& [log, replica] : replicas_) {
    if (replica.term) replica.term->doubt(node);
  }
}

// Late and in bulk, so that the keys can be sorted and what has been overwritten never reaches the engine.
void Logs::apply_some() {
  next_apply_ = std::min(next_apply_, context_.now()) + kApplyInterval / kApplyTurns;
  const std::size_t turn = apply_turns_++ % kApplyTurns;
  // A few logs are spread evenly over the turns.
  const std::size_t step = std::max<std::size_t>(kApplyTurns / std::max<std::size_t>(replicas_.size(), 1), 1);
  for (std::size_t i = 0; auto& [log, replica] : replicas_) {
    if (i++ * step % kApplyTurns != turn) continue;
    replica.trim();
    replica.apply();
    if (replica.frozen) continue;
    for (Segment& segment : replica.history.segments) segment.align(*context_.ring);
  }
  if (turn != 0) return;
  std::int64_t keys = 0;
  for (auto& [log, replica] : replicas_) {
    replica.history.for_each_stretch(
        replica.region, [&keys](const Stretch& stretch) { keys += std::max<std::int64_t>(stretch.keys.total(), 0); });
  }
  context_.counters[gauge("keys")] = keys;
  context_.store.apply(nullptr, 0, [this] { enforce_bound(); });
}

// The largest loses all but its newest entries. A replica that is far behind then needs snapshots of what changed in
// that log, and still none of the others.
void Logs::enforce_bound() {
  std::size_t total = 0;
  for (const auto& [log, replica] : replicas_) total += replica.history.bytes();
  const std::size_t bound = context_.limits().log_bytes;
  if (total <= bound) return;
  std::multimap<std::pair<bool, std::size_t>, Replica*, std::greater<>> order;
  for (auto& [log, replica] : replicas_) {
    order.emplace(std::pair(context_.now() >= replica.held_until, replica.history.bytes()), &replica);
  }
  for (const auto& [rank, replica] : order) {
    // A snapshot whose entries are gone must start again, so those get as much room again.
    if (total <= (rank.first ? bound : 2 * bound)) return;
    replica->shed(rank.first ? rank.second / 8 : rank.second - std::min(rank.second, total - 2 * bound));
    if (replica->history.bytes() < rank.second) reached(Path::kLogOverflowed);
    total -= rank.second - replica->history.bytes();
  }
}

void Logs::count_unapplied() {
  std::size_t bytes = 0;
  for (const auto& [log, replica] : replicas_) bytes += replica.history.unapplied_bytes();
  context_.store.set_unapplied(bytes);
}

Task<void> Logs::keep_counts() {
  for (;;) {
    for (auto& [log, replica] : replicas_) co_await recount(replica);
    co_await sleep(context_.env.loop, kRecountInterval);
  }
}

void Logs::checkpoint(std::function<void(bool)> done) {
  for (auto& [log, replica] : replicas_) {
    replica.apply();
    replica.restate();
  }
  count_unapplied();
  context_.store.after_journal([this, done = std::move(done)] {
    const bool whole = std::ranges::none_of(replicas_, [](const auto& each) { return each.second.installing; });
    for (auto& [log, replica] : replicas_) replica.apply(true);
    context_.store.apply(nullptr, 0, [done, whole] { done(whole); });
  });
}

void Logs::close(std::function<void(Holdings)> done) {
  context_.store.on_backlog(0, nullptr);
  tasks_.reset();
  for (auto& [log, replica] : replicas_) {
    if (replica.term) TermPtr(replica.term)->end({Cause::kWrongRing, "the ring changed"});
  }
  context_.store.after_journal([this, done = std::move(done)] {
    context_.store.apply(nullptr, 0, [this, done] {
      Holdings holdings;
      for (auto& [log, replica] : replicas_) holdings[log] = {std::move(replica.history), replica.promise()};
      done(std::move(holdings));
    });
  });
}

}  // namespace ringkv
