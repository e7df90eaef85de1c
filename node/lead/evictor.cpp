#include "node/lead/evictor.hpp"

#include <bit>

#include "node/lead/expiry.hpp"
#include "node/lead/weights.hpp"

namespace ringkv {
namespace {

constexpr std::size_t kSmallestSample = 128;
constexpr std::size_t kVictimsPerBreath = 64;
constexpr std::size_t kCacheShareOfUses = 4;
constexpr std::int64_t kFewestRanked = 8192;  // The counts are a second or two behind a cache that is filling.

}  // namespace

EvictionPolicy Evictor::policy_of(Database database) const {
  const DataBounds& bounds = headroom_.bounds();
  return bounds.binds(database) ? bounds.of[database].policy : EvictionPolicy::kNoEviction;
}

void Evictor::prepare_for(const KeyCounts& keys) {
  std::int64_t ranked = 0;
  for (Database database = 0; database < kDatabases; ++database) {
    const EvictionPolicy policy = policy_of(database);
    if (goes_by_recency(policy) || goes_by_frequency(policy)) ranked = std::max(ranked + keys[database], kFewestRanked);
  }
  prepared_for_ = headroom_.bounds();
  const Context& context = state_.context();
  const std::size_t logs_here = context.ring->logs().size() / (context.ring->members().size() * context.shards) + 1;
  const std::size_t most = context.limits().cache_bytes / kCacheShareOfUses / logs_here / sizeof(std::uint64_t);
  state_.keyspace().remember_uses(std::min(2 * static_cast<std::size_t>(ranked), std::bit_floor(most)));
}

// The latest quota holds, since it was made from the latest weights.
void Evictor::start(const LogQuota& quota, Job done) {
  if (quota.database >= kDatabases) return done();
  Order& order = orders_[quota.database];
  order.bytes = quota.bytes;
  order.until = state_.context().now() + kEvictionTurn;
  order.waiters.push_back(std::move(done));
  if (order.waiters.size() == 1) scope_.spawn(carry_out(quota.database, order));
}

Task<void> Evictor::carry_out(Database database, Order& order) {
  for (bool goes_on = true; goes_on && state_.context().now() < order.until;)
    goes_on = co_await evict_batch(database, order);
  for (const Job& done : std::exchange(order.waiters, {})) done();
}

Task<bool> Evictor::evict_batch(Database database, Order& order) {
  const Context& context = state_.context();
  // A sample has only what the engine shows.
  const Status settled = co_await state_.settle();
  if (!settled) co_return false;
  state_.seal();
  const KeyCounts keys = weigh_at_head(state_.term().replica).keys;
  const std::int64_t bytes = keys.bytes_in(database);
  std::int64_t excess = bytes - std::max<std::int64_t>(order.bytes, 0);
  if (excess <= 0 || context.is_replaying(context.wall(), database) ||
      headroom_.bounds().evictable(keys, database) <= 0)
    co_return false;

  const double share = static_cast<double>(excess) / static_cast<double>(bytes);
  const auto wanted = static_cast<std::size_t>(share * static_cast<double>(keys[database])) + 1;
  const std::size_t size =
      std::min<std::size_t>(std::max(wanted * kSampledPerVictim, kSmallestSample), context.limits().chunk_keys);
  auto read = [request = Sampling{state_.term().replica.region, database, policy_of(database), order.cursor, size}](
                  Engine& engine) { return take_sample(engine, request); };
  const Result<Sample> sample = co_await context.store.read(std::move(read));
  if (!sample) co_return false;
  order.cursor = sample->next;

  const Instant ranked_at = context.now();
  std::vector<std::pair<Rank, std::size_t>> ranks;
  for (const Sample::Key& key : sample->keys) ranks.emplace_back(rank_of(database, key), ranks.size());
  std::ranges::sort(ranks);
  const std::size_t most = sample->is_all
                               ? ranks.size()
                               : std::max(ranks.size() / kSampledPerVictim + 1,
                                          static_cast<std::size_t>(share * static_cast<double>(ranks.size())));
  std::size_t evicted = 0;
  for (auto next = ranks.begin(); next != ranks.end() && evicted < most && excess > 0 && !state_.ended(); ++next) {
    const std::int64_t freed = co_await evict(database, sample->keys[next->second].place, ranked_at);
    excess -= freed;
    if (freed > 0 && ++evicted % kVictimsPerBreath == 0) co_await sleep(context.env.loop, 0s);
  }
  co_return excess > 0 && (evicted > 0 || !sample->is_all);
}

// A key whose last use is not known has gone unused for longer than any whose is.
Evictor::Rank Evictor::rank_of(Database database, const Sample::Key& key) const {
  const EvictionPolicy policy = policy_of(database);
  if (policy == EvictionPolicy::kVolatileTtl) return {key.deadline.time_since_epoch().count(), 0};
  if (!goes_by_recency(policy) && !goes_by_frequency(policy)) return {state_.context().env.random.below(INT32_MAX), 0};
  const LastUse use = state_.keyspace().last_use(database, key.place.key);
  if (!use.known) return {-1, 0};
  const data::Usage usage = use.as_of(state_.context().now());
  return {goes_by_frequency(policy) ? usage.frequency : 0, -usage.idle.count()};
}

Task<std::int64_t> Evictor::evict(Database database, Place place, Instant ranked_at) {
  const Context& context = state_.context();
  const Status open = co_await state_.wait_for(LogState::Access::kAll);
  if (!open) co_return 0;
  ScopedHolder holder(state_.locks(), state_.new_age());
  const KeyName key{database, place.key};
  // One that a transaction holds is in use, so it waits for none.
  Slot* const slot =
      co_await holder.lock(state_.keyspace(), key, place.position(), LockMode::kExclusive, context.now());
  if (slot == nullptr) co_return 0;
  const Status loaded = co_await state_.keyspace().load(holder, *slot);
  if (!loaded || holder.revoked || state_.ended() || state_.access() != LogState::Access::kAll) co_return 0;

  const EvictionPolicy policy = policy_of(database);
  const bool may_go = policy != EvictionPolicy::kNoEviction && (!is_volatile(policy) || slot->head.expiry);
  const bool used_since = slot->last_use.known && slot->last_use.at > ranked_at;
  if (!may_go || used_since || slot->head.type == data::Type::kNone) co_return 0;
  const std::int64_t bytes = std::ssize(key.name) + Stored::of(slot->head).weight.bytes;
  delete_unasked(state_, *slot, data::Event::kEvicted, "evicted");
  ++context.counters[gauge("evicted_keys")];
  state_.seal_if_large();
  state_.seal_soon();
  co_return bytes;
}

}  // namespace ringkv
