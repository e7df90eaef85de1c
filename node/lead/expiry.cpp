#include "node/lead/expiry.hpp"

#include "node/base/probes.hpp"
#include "node/store/records.hpp"

namespace ringkv {
namespace {

constexpr Duration kSweepInterval = 1s;
constexpr Duration kMaxWaitToExpire = 1s;

struct Due {
  std::vector<std::string> records;  // Their keys in Table::kDeadlines.
  WallTime next = WallTime::max();   // No other deadline is earlier.
};

Result<Due> find_due(Engine& engine, const std::vector<Span>& spans, WallTime from, WallTime now, std::size_t most) {
  std::vector<KeyRange> buckets;
  std::uint64_t bucket = 0;
  for (const Span& span : spans) {
    for (bucket = std::max(bucket, span.from - span.from % kDeadlineBucket); bucket < span.to;
         bucket += kDeadlineBucket) {
      buckets.push_back({deadline_key(from, {bucket}, 0), record_key(Table::kDeadlines, bucket + kDeadlineBucket)});
    }
  }
  Due due;
  for (std::span<const KeyRange> left = buckets; !left.empty();) {
    std::span<const KeyRange> later;
    const auto visit = [&](std::string_view key, std::string_view) {
      const WallTime deadline = deadline_of_record(key);
      // A neighbour's deadline will do as a bound, and spares going through the rest of the bucket.
      if (deadline > now || due.records.size() >= most) {
        due.next = std::min(due.next, deadline);
        later = {std::ranges::upper_bound(left, key, {}, &KeyRange::from), left.end()};
        return false;
      }
      const auto is_ours = [at = position_of_record(key)](const Span& span) { return span.contains(at); };
      if (std::ranges::any_of(spans, is_ours)) due.records.emplace_back(key);
      return true;
    };
    if (const Status scanned = engine.scan_ranges(Space::kState, left, visit); !scanned) return scanned.error();
    left = later;
  }
  return due;
}

}  // namespace

// The terms of a failed node, or of a new epoch, all open at once. Their first sweeps must not.
Expirer::Expirer(LogState& state)
    : state_(state),
      next_sweep_(state.context().now() + state.context().env.random.up_to(kSweepInterval)),
      sweep_(state.context().env.loop) {}

void Expirer::tick() {
  const Context& context = state_.context();
  if (state_.keyspace().next_deadline() > context.wall() || context.now() < next_sweep_ || sweep_.running()) return;
  next_sweep_ = context.now() + kSweepInterval;
  scope_.spawn(ignore(sweep_.join(sweep())));
}

Task<Status> Expirer::expire_due() {
  // One that is running may have begun too early.
  if (sweep_.running()) std::ignore = co_await sweep_.join(sweep());
  co_return co_await sweep_.join(sweep());
}

Task<Status> Expirer::sweep() {
  Keyspace& keyspace = state_.keyspace();
  for (const WallTime now = state_.context().wall(); keyspace.next_deadline() <= now;) {
    // Keys that get a deadline from here on lower it again.
    const WallTime from = keyspace.take_next_deadline();
    Status status = co_await state_.settle();
    auto find = [spans = state_.term().replica.quorum.spans, from, now, most = state_.context().limits().chunk_keys](
                    Engine& engine) { return find_due(engine, spans, from, now, most); };
    Result<Due> due = Due{};
    if (status) due = co_await state_.context().store.read(std::move(find));
    if (!due) status = due.error();
    if (status) status = co_await expire(std::move(due->records), now);
    keyspace.note_deadline(status ? due->next : from);
    if (!status) co_return status;
  }
  co_return Status::ok();
}

Task<Status> Expirer::expire(std::vector<std::string> records, WallTime now) {
  Status status = Status::ok();
  for (const std::string& record : records) {
    const Status expired = co_await expire_one(record, now);
    if (!expired) status = expired;
    if (state_.ended()) co_return state_.status();
  }
  const Status settled = co_await state_.settle();
  co_return status ? settled : status;
}

Task<Status> Expirer::expire_one(const std::string& record, WallTime now) {
  const Status open = co_await state_.wait_for(LogState::Access::kReaders);
  if (!open) co_return open;
  ScopedHolder holder(state_.locks());
  const auto [database, place] = key_of_deadline(record);
  Slot& slot = state_.keyspace().slot(database, place.position(), place.key);
  const bool locked = co_await state_.locks().lock(holder, slot, state_.context().now() + kMaxWaitToExpire);
  Status status = Error{Cause::kOverloaded, "a transaction holds a key that has expired"};
  if (locked) status = co_await state_.keyspace().load(holder, slot);
  if (holder.revoked) co_return Error{Cause::kOverloaded, "a flush came between"};
  if (!status) co_return status;

  // A snapshot or a flush can leave a deadline behind that its key no longer has.
  const std::optional<WallTime>& indexed = slot.stored.deadline;
  if (!indexed || deadline_key(*indexed, place, database) != record)
    state_.entry().add({Effect::Kind::kErase, 0, record});
  if (slot.head.expiry && *slot.head.expiry <= now) {
    reached(Path::kExpired);
    state_.keyspace().write(slot, {.revision = slot.head.revision + 1}, {});
    state_.keyspace().note_time(slot, now);
  }
  state_.seal_if_large();
  state_.seal_soon();
  co_return Status::ok();
}

}  // namespace ringkv
