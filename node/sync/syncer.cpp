#include "node/sync/syncer.hpp"

#include "node/probes.hpp"

namespace ringkv {
namespace {

constexpr Duration kSyncTick = 200ms;
constexpr Duration kSettlingTime = 10ms;  // For the other members to adopt the ring.
constexpr Duration kFirstRetryPause = 20ms;
constexpr Duration kMaxRetryPause = 2s;
constexpr Duration kAuditInterval = 1h;  // Finds what nothing else has noticed, such as a corrupt block.
constexpr Duration kMinChoreInterval = 1s;
constexpr int kRestPerWorkUnderLoad = 3;
constexpr int kRestPerChore = 4;
constexpr std::uint64_t kChunksPerSecondWhenPaced = 10;

}  // namespace

Syncer::Syncer(const Context& context, Terms& terms, Coordinator& coordinator, Mender& mender,
               std::vector<ArcIndex> arcs, std::size_t shards, std::function<void(ArcIndex)> on_filled)
    : context_(context),
      terms_(terms),
      coordinator_(coordinator),
      mender_(mender),
      shards_(shards),
      on_filled_(std::move(on_filled)) {
  for (const ArcIndex arc : arcs) duties_.push_back({.arc = arc});
  for (const ArcIndex arc : context_.ring->moving_arcs()) {
    const Replicas replicas = context_.ring->replicas(arc);
    for (const NodeId gainer : replicas.gaining) {
      if (!contains(senders_[gainer], replicas.all.front())) senders_[gainer].push_back(replicas.all.front());
    }
  }
  scope_.spawn(run());
}

Task<void> Syncer::run() {
  co_await sleep(context_.env.loop, kSettlingTime);
  for (;;) {
    bool worked = false;
    for (Duty& duty : duties_) {
      if (!needs_pass(duty)) continue;
      co_await attend(duty);
      worked = true;
    }
    co_await sleep(context_.env.loop, worked ? kFirstRetryPause : kSyncTick);
  }
}

bool Syncer::needs_pass(const Duty& duty) {
  const View& view = *context_.view;
  const Instant now = context_.env.loop.now();
  const Replicas replicas = context_.ring->replicas(duty.arc);
  if (now < duty.not_before || (context_.ring->moving() && !replicas.moves)) return false;
  std::vector<NodeId> up;
  std::ranges::copy_if(replicas.all, std::back_inserter(up), [&](NodeId node) { return view.up(node); });
  if (!contains(up, context_.self) || !is_quorum(replicas, up)) return false;
  const bool leads = up.front() == context_.self;
  if (replicas.moves) return leads && !duty.filled && !view.is_filled(context_.ring->epoch(), duty.arc);

  const TermPtr term = terms_.current(duty.arc);
  const bool all_up = up.size() == replicas.all.size();
  // Whoever saw a write go missing repairs it. That pass also shows the owner that it lost the arc while it was away.
  if (term && term->lagging && all_up) return true;
  if (!leads) return false;
  if (!term || !term->warm || (all_up && duty.lives != lives_of(duty.arc))) return true;
  const bool chore_due =
      term->first_expiry <= context_.env.loop.wall() || (all_up && term->oldest_tombstone <= mender_.purge_horizon());
  return now >= duty.next_audit || (chore_due && now >= duty.next_chore);
}

Task<void> Syncer::attend(Duty& duty) {
  Loop& loop = context_.env.loop;
  const Instant began = loop.now();
  const std::uint64_t lives = lives_of(duty.arc);
  const Result<TermPtr> term = co_await terms_.lead(duty.arc);
  Result<Mended> outcome = Mended{};
  if (term) outcome = co_await pass(*term);

  if (!term || !outcome || !outcome->missing.empty()) {
    duty.backoff = std::clamp(2 * duty.backoff, kFirstRetryPause, kMaxRetryPause);
    duty.not_before = loop.now() + duty.backoff;
    if (!term) co_return;
    (*term)->lagging = true;
    if (!outcome) co_return;
  } else {
    duty.backoff = {};
    duty.lives = lives;
  }

  (*term)->warm = true;
  if (context_.ring->moving()) {
    reached(Path::kArcFilled);
    duty.filled = true;
    on_filled_(duty.arc);
    co_return;
  }
  if (outcome->purge_needs_ballot) (*term)->ended = true;  // The pass that warms the next one will purge.
  // Keys that expire all the time must not keep the disk reading all the time.
  const auto arcs_led = static_cast<int>(duties_.size() / context_.ring->spec().current.replicas) + 1;
  duty.next_chore = loop.now() + kMinChoreInterval + (loop.now() - began) * kRestPerChore * arcs_led;
  duty.next_audit = loop.now() + kAuditInterval;
}

Task<Result<Mended>> Syncer::pass(TermPtr term) {
  Loop& loop = context_.env.loop;
  const Replicas replicas = context_.ring->replicas(term->claim.arc);
  const std::size_t sharers = shards_ * senders_to(replicas.gaining);
  term->lagging = false;
  term->first_expiry = term->oldest_tombstone = WallTime::max();

  Mended whole;
  for (Range range : context_.ring->arc(term->claim.arc).ranges()) {
    while (range.from < range.to) {
      const std::uint64_t rate = replicas.moves ? context_.view->tunables.stream_bytes_per_second.value : kUnlimited;
      const auto max_bytes =
          std::min<std::uint64_t>(context_.limits.chunk_bytes, rate / sharers / kChunksPerSecondWhenPaced);
      const Instant began = loop.now();
      const std::uint64_t requests = coordinator_.requests();
      Result<Mended> chunk = co_await mender_.mend(term, range, static_cast<std::uint32_t>(max_bytes));
      if (!chunk) co_return chunk;
      // A settle runs under whichever term is current, and warmth must be earned under one.
      if (term->ended) co_return Error{Cause::kPreempted, "its ballot has ended"};
      range.from = std::move(chunk->end);
      whole.purge_needs_ballot |= chunk->purge_needs_ballot;
      if (!chunk->missing.empty()) whole.missing = std::move(chunk->missing);

      const Duration rest = std::min((loop.now() - began) * kRestPerWorkUnderLoad, kSyncTick);
      if (coordinator_.requests() != requests) co_await sleep(loop, rest);
      co_await pay_for(chunk->streamed_bytes, sharers);
    }
  }
  co_return whole;
}

// In small steps, so that a new `stream-rate` takes effect at once.
Task<void> Syncer::pay_for(std::size_t bytes, std::size_t sharers) {
  using Seconds = std::chrono::duration<double>;
  for (auto debt = static_cast<double>(bytes * sharers); debt >= 1;) {
    const std::uint64_t limit = context_.view->tunables.stream_bytes_per_second.value;
    if (limit == kUnlimited) co_return;
    const auto rate = static_cast<double>(std::max<std::uint64_t>(limit, 1));
    const Seconds step = std::min(Seconds(debt / rate), Seconds(kSyncTick));
    debt -= step.count() * rate;
    co_await sleep(context_.env.loop, std::chrono::ceil<Duration>(step));
  }
}

std::uint64_t Syncer::lives_of(ArcIndex arc) const {
  std::uint64_t lives = 0;
  for (const NodeId node : context_.ring->replicas(arc).all) {
    if (const auto found = context_.view->nodes.find(node); found != context_.view->nodes.end()) {
      lives += found->second.life;
    }
  }
  return lives;
}

// They share the rate, since it bounds what a node receives as well as what it sends.
std::size_t Syncer::senders_to(std::span<const NodeId> gainers) const {
  std::size_t most = 1;
  for (const NodeId gainer : gainers) most = std::max(most, senders_.at(gainer).size());
  return most;
}

}  // namespace ringkv
