#include "node/lead/expiry.hpp"

#include "node/base/probes.hpp"
#include "node/store/records.hpp"

namespace ringkv {
namespace {

constexpr Duration kSweepInterval = 1s;
constexpr Duration kMaxWaitToExpire = 1s;
constexpr Duration kBriefWait = 250ms;
constexpr std::size_t kHashesAtOnce = 64;  // Each may write a slice.

struct Due {
  std::vector<std::string> records;  // Their keys in Table::kDeadlines.
  std::vector<WallTime> next;        // For each of the first buckets: no other deadline there is earlier.
};

Result<Due> find_due(Engine& engine, const Region& region, const std::vector<Deadlines::Bucket>& buckets, WallTime now,
                     std::size_t most) {
  std::vector<KeyRange> ranges;
  for (const auto& [offset, earliest] : buckets)
    ranges.push_back({deadline_key(earliest, {offset}, 0), record_key(Table::kDeadlines, offset + kBucket)});
  Due due;
  while (due.next.size() < ranges.size() && due.records.size() < most) {
    const std::size_t first = due.next.size();
    const auto visit = [&](std::string_view key, std::string_view) {
      const WallTime deadline = deadline_of_record(key);
      // A neighbour's deadline will do as a bound, and spares going through the rest of the bucket.
      if (deadline > now || due.records.size() >= most) {
        due.next.resize(std::ranges::upper_bound(ranges, key, {}, &KeyRange::from) - ranges.begin(), WallTime::max());
        due.next.back() = deadline;
        return false;
      }
      if (region.contains(position_of_record(key))) due.records.emplace_back(key);
      return true;
    };
    const Status scanned = engine.scan_ranges(Space::kState, std::span(ranges).subspan(first), visit);
    if (!scanned) return scanned.error();
    if (due.next.size() == first) due.next.resize(ranges.size(), WallTime::max());
  }
  return due;
}

}  // namespace

void delete_unasked(LogState& state, Slot& slot, data::Event kind, std::string_view event) {
  const KeyName key{slot.database, *slot.name};
  state.keyspace().write(slot, {.revision = slot.head.revision + 1}, {});
  state.outbox().add_event(slot.position, key, kind, event);
  state.outbox().add_invalidation(slot.position, {Letter::Kind::kChanged, key.name});
}

// The terms of a failed node, or of a new epoch, all open at once. Their first sweeps must not.
Expirer::Expirer(LogState& state, CommitGroups& groups)
    : state_(state),
      groups_(groups),
      next_sweep_(state.context().now() + state.context().env.random.up_to(kSweepInterval)),
      sweep_(state.context().env.loop) {}

void Expirer::tick() {
  const Context& context = state_.context();
  if (state_.keyspace().deadlines().earliest() > context.expired_by(context.wall()) || context.now() < next_sweep_ ||
      sweep_.running())
    return;
  next_sweep_ = context.now() + kSweepInterval;
  scope_.spawn(sweep_while_behind());
}

Task<void> Expirer::sweep_while_behind() {
  for (;;) {
    is_behind_ = false;
    std::ignore = co_await sweep_.join(sweep());
    if (!is_behind_ || state_.ended()) co_return;
    next_sweep_ = state_.context().now() + kSweepInterval;
    co_await sleep(state_.context().env.loop, 1ms);  // The rest is due by then.
  }
}

Task<Status> Expirer::expire_due() {
  // One that is running may have begun too early.
  if (sweep_.running()) std::ignore = co_await sweep_.join(sweep());
  co_return co_await sweep_.join(sweep());
}

Task<void> Expirer::expire_due_briefly() {
  const Context& context = state_.context();
  if (!sweep_.running() && state_.keyspace().deadlines().earliest() > context.expired_by(context.wall())) co_return;
  Inbox<bool> done(context.env.loop);
  Scope waiting;
  waiting.spawn(then(expire_due(), [tell = done.sender()](const Status& /*outcome*/) { tell(true); }));
  co_await done.next_before(context.now() + kBriefWait);
}

// A key that is held up keeps only its own few buckets from being finished.
Task<Status> Expirer::sweep() {
  Deadlines& deadlines = state_.keyspace().deadlines();
  Status outcome = Status::ok();
  for (const WallTime now = state_.context().wall();
       outcome && deadlines.earliest() <= state_.context().expired_by(now);) {
    // Keys that get a deadline from here on lower it again.
    std::vector<Deadlines::Bucket> left = deadlines.take_due(now);
    outcome = co_await state_.settle();
    while (!left.empty() && !state_.ended()) {
      const Status swept = co_await sweep_some(left, now);
      if (!swept) outcome = swept;
    }
  }
  co_return outcome;
}

Task<Status> Expirer::sweep_some(std::vector<Deadlines::Bucket>& left, WallTime now) {
  auto find = [region = state_.term().replica.region, left, now, most = state_.context().limits().chunk_keys](
                  Engine& engine) { return find_due(engine, region, left, now, most); };
  Result<Due> due = co_await state_.context().store.read(std::move(find));
  Status status = due ? Status::ok() : due.error();
  if (due && !due->records.empty()) status = co_await expire(std::move(due->records), now);
  const std::size_t done = due ? due->next.size() : left.size();
  for (std::size_t i = 0; i < done; ++i)
    state_.keyspace().deadlines().note(left[i].offset, status ? due->next[i] : left[i].earliest);
  left.erase(left.begin(), left.begin() + static_cast<std::ptrdiff_t>(done));
  co_return status;
}

Task<Status> Expirer::expire(std::vector<std::string> records, WallTime now) {
  Status status = Status::ok();
  std::vector<DueKey> hashes;
  for (const std::string& record : records) {
    const Status expired = co_await expire_one(record, now, hashes);
    if (!expired) status = expired;
    if (hashes.size() == kHashesAtOnce || (!hashes.empty() && &record == &records.back())) {
      const Status swept = co_await sweep_keys(std::exchange(hashes, {}), now);
      if (!swept) status = swept;
    }
    if (state_.ended()) co_return state_.status();
  }
  const Status settled = co_await state_.settle();
  co_return status ? settled : status;
}

Task<Status> Expirer::expire_one(const std::string& record, WallTime now, std::vector<DueKey>& hashes) {
  const Status open = co_await state_.wait_for(LogState::Access::kReaders);
  if (!open) co_return open;
  ScopedHolder holder(state_.locks(), state_.new_age());
  const auto [database, place] = key_of_deadline(record);
  const KeyName key{database, place.key};
  Slot* const locked = co_await holder.lock(state_.keyspace(), key, place.position(), LockMode::kExclusive,
                                            state_.context().now() + kMaxWaitToExpire);
  if (locked == nullptr) co_return Error{Cause::kOverloaded, "a transaction holds a key that has expired"};
  Slot& slot = *locked;
  Status status = co_await state_.keyspace().load(holder, slot);
  if (holder.revoked) co_return Error{Cause::kOverloaded, "a flush came between"};
  if (!status) co_return status;

  // A snapshot or a flush can leave a deadline behind that its key no longer has.
  const std::optional<WallTime>& indexed = slot.stored.deadline;
  if (!indexed || deadline_key(*indexed, place, database) != record)
    state_.entry().add({Effect::Kind::kErase, 0, record});
  if (slot.head.expiry && *slot.head.expiry <= now) {
    reached(Path::kExpired);
    delete_unasked(state_, slot, data::Event::kExpired, "expired");
    state_.keyspace().note_time(slot, now);
  } else if (Stored::of(slot.head).deadline.value_or(WallTime::max()) <= now) {
    hashes.push_back({key, slot.position});
  }
  state_.seal_if_large();
  state_.seal_soon();
  co_return Status::ok();
}

// Each is a read that finds something expired, and so needs no receipt.
Task<Status> Expirer::sweep_keys(std::vector<DueKey> keys, WallTime now) {
  const Context& context = state_.context();
  Inbox<Message> answers(context.env.loop);
  const Reply reply = [send = answers.sender()](Header /*header*/, Message&& answer) { send(std::move(answer)); };
  for (const auto& [key, position] : keys) {
    Transact transact{.home = key.name, .read_only = true, .long_read = true};
    transact.statements.push_back({key.database, {"SWEEPKEY", key.name}});
    groups_.run({std::move(transact), Responder({}, reply), position, context.now()});
  }
  // If they go by an earlier time than the sweep, what they leave behind must be looked for again.
  const auto is_early = [&] {
    return std::ranges::any_of(
        keys, [&](const DueKey& due) { return context.expired_by(context.wall(), due.key.database) < now; });
  };
  bool failed = is_early();
  for (std::size_t left = keys.size(); left > 0; --left) {
    const Message answer = co_await answers.next();
    const auto* transacted = std::get_if<Transacted>(&answer);
    if (transacted == nullptr || transacted->refusal || is_early()) {
      failed = true;
    } else {
      is_behind_ |= transacted->replies != ":0\r\n";
    }
  }
  if (failed) co_return Error{Cause::kOverloaded, "the fields of a hash could not be expired"};
  co_return Status::ok();
}

}  // namespace ringkv
