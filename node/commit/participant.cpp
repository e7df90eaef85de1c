#include "node/commit/participant.hpp"

#include "common/wire/codec.hpp"
#include "node/base/probes.hpp"
#include "node/log/room.hpp"
#include "node/store/records.hpp"

namespace ringkv {
namespace {

constexpr Duration kMaxWaitForLock = 1s;
constexpr Duration kSilenceBeforeAsking = 200ms;
constexpr Duration kTxnStatusTimeout = 1s;
constexpr Duration kMaxWaitForIntents = 1500ms;
constexpr std::size_t kMaxDroppedEarly = 32;
constexpr std::size_t kMaxBytesAhead = 128 * kKiB;

std::size_t bytes_written_by(const Prepare& prepare) {
  std::size_t bytes = 0;
  for (const KeyWrite& write : prepare.writes) {
    bytes += write.head->size() + write.commands.size();
    for (const PageWrite& page : write.pages) bytes += page.bytes ? page.bytes->size() : 0;
  }
  return bytes;
}

// Locks outlast a cut, so one may have turned recording on since, or have passed the number of a flush.
bool is_recorded(const Prepare& prepare, CutNumber cut) {
  const auto lacks_commands = [](const KeyWrite& write) { return write.changed && write.commands.empty(); };
  return (prepare.flushes == 0 || prepare.flush_cut > cut) && std::ranges::none_of(prepare.writes, lacks_commands);
}

SpanModes span_modes_of(const Lock& request) {
  SpanModes modes{request.shared_span & data::kAllDatabases, request.exclusive_span & data::kAllDatabases};
  for (const KeyName& key : request.keys) modes.add(intention(key.database, LockMode::kExclusive));
  for (const KeyName& key : request.shared_keys) modes.add(intention(key.database, LockMode::kShared));
  return modes;
}

std::string intent_key(const Slot& slot) {
  return record_key(Table::kIntents, slot.position.value, static_cast<char>(slot.database) + *slot.name);
}

}  // namespace

Participant::~Participant() {
  scope_.reset();
  for (const auto& [attempt, remote] : remotes_) state_.locks().release(remote->holder);
}

Participant::RemoteTxnPtr Participant::admit(const TxnId& txn) {
  RemoteTxnPtr& remote = remotes_[txn.attempt];
  if (!remote) remote = std::make_shared<RemoteTxn>(RemoteTxn{txn, ++grants_});
  remote->last_heard = state_.context().now();
  return remote;
}

// T1: a lock that was lost and taken again has another grant.
Participant::RemoteTxnPtr Participant::find(const TxnId& txn, const Grant& grant) const {
  const auto found = remotes_.find(txn.attempt);
  if (found == remotes_.end() || found->second->holder.revoked || grant_of(*found->second) != grant) return nullptr;
  found->second->last_heard = state_.context().now();
  return found->second;
}

// T3.
Status Participant::recall(std::string_view record_key, std::string_view value) {
  Result<Intent> intent = decode<Intent>(value);
  if (!intent) return Error{Cause::kUnfit, "it cannot read an intent: " + intent.error().message};
  reached(Path::kIntentRecalled);
  const RemoteTxnPtr remote = admit(intent->txn);
  remote->last_heard -= kSilenceBeforeAsking;
  remote->holder.firm = true;
  if (!intent->write) {
    reached(Path::kFlushRecalled);
    if (obeys(Rule::kT3)) state_.locks().span().grant(remote->holder, {.exclusive = intent->flushes});
    remote->flushes.push_back(
        {std::string(record_key), intent->flushes, Region(std::move(intent->spans)), intent->cut});
    return Status::ok();
  }
  const KeyName& key = intent->write->key;
  if (obeys(Rule::kT3)) {
    state_.locks().span().grant(remote->holder, intention(key.database, LockMode::kExclusive));
    state_.locks().try_lock(remote->holder, state_.slot_of(key), LockMode::kExclusive);
  }
  remote->intents.push_back(std::move(*intent->write));
  return Status::ok();
}

void Participant::defer_joint_if_needed() {
  bool defers = false;
  for (const auto& [attempt, remote] : remotes_) {
    for (const FlushIntent& flush : remote->flushes) defers |= is_wider_than_piece(*state_.context().ring, flush);
  }
  state_.term().defer_joint((defers && obeys(Rule::kT10)) || state_.outbox().has_recalled());
}

Task<void> Participant::serve(Resolve word, Responder responder) {
  if (!std::ranges::all_of(word.positions, [this](Position at) { return state_.holds(at); }))
    co_return responder(lost_locks());
  bool next_entry_erases = false;
  if (const auto remote = remotes_.find(word.attempt); remote != remotes_.end()) {
    next_entry_erases = !remote->second->intents.empty() && remote->second->flushes.empty();
    const Status resolved = co_await resolve(remote->second, word.commit);
    if (!resolved) co_return responder(resolved.error());
  } else if (!word.commit) {
    if (dropped_early_.size() == kMaxDroppedEarly) dropped_early_.pop_front();
    dropped_early_.push_back(word.attempt);
  }
  if (!word.commit) co_return responder(Done{});
  // The entry that erases its intents confirms the term as well as a round would.
  if (next_entry_erases) co_return state_.answer_at_leisure(std::move(responder), Done{});
  state_.answer_read(std::move(responder), Done{});
}

Task<void> Participant::serve(Lock request, Responder responder) {
  const Epoch epoch = state_.context().ring->epoch();
  if (request.txn.epoch != epoch) co_return responder(Error{Cause::kWrongRing, "it is in another epoch"});
  if (std::ranges::count(dropped_early_, request.txn.attempt) > 0) co_return responder(lost_locks());
  const RemoteTxnPtr remote = admit(request.txn);
  const Instant deadline = state_.context().now() + (request.waits ? kMaxWaitForLock : 0s);
  remote->holder.age = request.age;
  const SpanModes span = span_modes_of(request);
  const std::size_t exclusive = request.keys.size();
  std::ranges::move(request.shared_keys, std::back_inserter(request.keys));
  Locked locked{grant_of(*remote)};
  locked.waited = locked.busy = !state_.locks().span().try_lock(remote->holder, span);
  if (locked.busy && request.waits) locked.busy = !co_await state_.locks().span().lock(remote->holder, span, deadline);
  if (remote->holder.revoked) co_return responder(lost_locks());
  if (locked.busy) co_return responder(locked);
  std::vector<Slot*> slots;
  for (const KeyName& key : request.keys) {
    if (key.name.size() > kMaxKeyBytes || !state_.holds(state_.position_of(key.name)))
      co_return responder(lost_locks());
    const LockMode mode = slots.size() < exclusive ? LockMode::kExclusive : LockMode::kShared;
    Slot& slot = *slots.emplace_back(&state_.slot_of(key));
    locked.busy = !state_.locks().try_lock(remote->holder, slot, mode);
    locked.waited |= locked.busy;
    if (locked.busy && request.waits) locked.busy = !co_await state_.locks().lock(remote->holder, slot, mode, deadline);
    if (remote->holder.revoked) co_return responder(lost_locks());
    if (locked.busy) co_return responder(locked);
    locked.time = std::max(locked.time, state_.keyspace().time_of(slot));
    state_.keyspace().note_use(slot, state_.context().now());
  }
  for (std::size_t bytes = 0; Slot * slot : slots) {
    if (!state_.keyspace().try_load(*slot)) {
      const Status loaded = co_await state_.keyspace().load(remote->holder, *slot);
      if (!loaded) co_return responder(loaded.error());
    }
    bytes += slot->head.bytes ? slot->head.bytes->size() : 0;
    if (bytes > request.max_bytes) break;
    locked.heads.push_back(std::make_shared<const std::string>(encode_head(state_.keyspace().head(*slot))));
  }
  if (span.is_wide()) {
    Result<KeyCounts> counts = co_await count_span(state_);
    if (!counts) co_return responder(counts.error());
    locked.keys = std::move(counts->of);
    locked.time = std::max(locked.time, state_.entry().floor().time);
    if (remote->holder.revoked) co_return responder(lost_locks());
  }
  if (state_.recorder().is_on()) locked.cut = state_.recorder().cut();
  if (state_.takers_of) std::ranges::transform(request.keys, std::back_inserter(locked.takers), state_.takers_of);
  remote->last_heard = state_.context().now();
  state_.trim_cache_soon();
  responder(std::move(locked));
}

Task<void> Participant::serve(Peek request, Responder responder) {
  const RemoteTxnPtr remote = find(request.txn, request.grant);
  if (!remote) co_return responder(lost_locks());
  Slot& slot = state_.slot_of(request.key);
  if (!state_.locks().holds(remote->holder, slot, LockMode::kShared)) co_return responder(lost_locks());
  const Status loaded = co_await state_.keyspace().load(remote->holder, slot);
  if (!loaded) co_return responder(loaded.error());
  state_.trim_cache_soon();
  if (request.page == 0)
    co_return responder(Peeked{std::make_shared<const std::string>(encode_head(state_.keyspace().head(slot)))});
  Result<SharedBytes> page = co_await state_.keyspace().load_page(remote->holder, slot, request.page);
  if (!page) co_return responder(page.error());
  Peeked peeked{std::move(*page)};
  const data::PageId first = request.page - request.page % Peek::kBlock;
  if (request.ahead && slot.head.type == data::Type::kString) {
    // All of the block, since its reader takes a page that is left out for zeros.
    data::PageId id = std::max<data::PageId>(first, 1);
    const data::PageId last = std::min(first + Peek::kBlock - 1, slot.head.pages);
    const Result<std::vector<SharedBytes>> block =
        co_await state_.keyspace().load_pages(remote->holder, slot, id, last);
    if (!block) co_return responder(block.error());
    for (const SharedBytes& bytes : *block) {
      if (bytes && id != request.page) peeked.neighbours.push_back({id, bytes});
      ++id;
    }
    co_return responder(std::move(peeked));
  }
  for (data::PageId id = first, bytes = 0; request.ahead && id < first + Peek::kBlock && id <= slot.head.pages; ++id) {
    if (id == 0 || id == request.page) continue;
    page = co_await state_.keyspace().load_page(remote->holder, slot, id);
    if (!page) co_return responder(page.error());
    bytes += *page ? (*page)->size() : 0;
    if (bytes > kMaxBytesAhead) break;
    if (*page) peeked.neighbours.push_back({id, std::move(*page)});
  }
  responder(std::move(peeked));
}

Task<void> Participant::serve(ListKeys request, Responder responder) {
  const RemoteTxnPtr remote = find(request.txn, request.grant);
  if (!remote || !remote->holder.span.covers({.shared = data::only(request.database)}))
    co_return responder(lost_locks());
  Task<Result<Scanned>> listing = list_span(state_, std::move(request));
  Result<Scanned> page = co_await listing;
  if (remote->holder.revoked) co_return responder(lost_locks());
  responder(to_message(std::move(page)));
}

// T2.
Task<void> Participant::serve(Prepare request, Responder responder) {
  const RemoteTxnPtr remote = find(request.txn, request.grant);
  if (!remote) co_return responder(lost_locks());
  if (request.writes.empty() && request.flushes == 0) {
    state_.locks().release(remote->holder);
    remotes_.erase(request.txn.attempt);
    co_return state_.answer_read(std::move(responder), Done{});
  }
  const Status stored = remote->has_intents() ? Status::ok() : store_intents(*remote, request);
  if (!stored) co_return responder(stored.error());
  // M2: its messages leave from another home, and must not pass those of earlier writes here.
  state_.answer_write(std::move(responder), Done{}, {}, obeys(Rule::kM2) ? state_.outbox().last() : 0);
}

Status Participant::store_intents(RemoteTxn& remote, Prepare& request) {
  const auto is_held = [&](const KeyWrite& write) {
    return state_.locks().holds(remote.holder, state_.slot_of(write.key), LockMode::kExclusive);
  };
  // A freeze waits for intents, so none may wait for a freeze.
  if (state_.access() != LogState::Access::kAll || !std::ranges::all_of(request.writes, is_held) ||
      !remote.holder.span.covers({.exclusive = request.flushes}))
    return lost_locks();
  if (state_.recorder().is_on() && !is_recorded(request, state_.recorder().last_passed())) return lost_locks();
  // Twice: as intents, and then as records.
  const Write twice{request.at, 2 * bytes_written_by(request), request.grows, true};
  Earmark earmark(state_.context().store.engine().earmarks());
  if (Status room = admit_write(state_.context(), twice, earmark); !room) return room;
  remote.holder.firm = true;
  if (request.flushes != 0) remote.flushes = prepare_flush(state_, request);
  for (const KeyWrite& write : request.writes) {
    Slot& slot = state_.slot_of(write.key);
    state_.entry().add({Effect::Kind::kCreate, 0, intent_key(slot), encode(Intent{request.txn, write})});
    state_.keyspace().note_time(slot, request.time);
  }
  remote.intents = std::move(request.writes);
  state_.seal_if_large();
  return Status::ok();
}

// T10. The cache cannot show a flush, so the span stays locked until the engine does.
Task<Status> Participant::resolve_flush(RemoteTxnPtr remote, bool commit) {
  if (std::exchange(remote->flushing, true)) {
    const auto is_done = [&remote] { return remote->flushes.empty(); };
    co_await state_.wait_until(is_done, Instant::max());
    co_return state_.status();
  }
  state_.seal();
  if (state_.ended()) co_return state_.status();
  Region region;
  for (const FlushIntent& flush : remote->flushes) {
    state_.entry().add({Effect::Kind::kErase, 0, flush.record});
    if (commit) apply_flush(state_, flush);
    region = region | flush.region;
  }
  state_.seal();
  if (commit) {
    reached(Path::kFlushApplied);
    const Status settled = co_await state_.settle();
    if (!settled) co_return settled;
    state_.keyspace().forget_flushed(remote->flushes.front().databases, region);
  }
  remote->flushes.clear();
  remote->flushing = false;
  defer_joint_if_needed();
  state_.notify();
  co_return Status::ok();
}

// T5.
Task<Status> Participant::resolve(RemoteTxnPtr remote, bool commit) {
  if (!remote->flushes.empty()) {
    const Status flushed = co_await resolve_flush(remote, commit);
    if (!flushed) co_return flushed;
  }
  // After a takeover, or for a write that read nothing, the keys are not at hand.
  for (std::size_t i = 0; commit && i < remote->intents.size(); ++i) {
    Slot& slot = state_.slot_of(remote->intents[i].key);
    state_.locks().try_lock(remote->holder, slot, LockMode::kExclusive);
    if (slot.loaded) continue;
    const Status loaded = co_await state_.keyspace().load(remote->holder, slot);
    if (!loaded && !remote->intents.empty()) co_return loaded;
  }
  for (KeyWrite& write : std::exchange(remote->intents, {})) {
    Slot& slot = state_.slot_of(write.key);
    state_.entry().add({Effect::Kind::kErase, 0, intent_key(slot)});
    if (!commit) continue;
    const data::Head head = decode_head(*write.head);
    if (write.changed) state_.keyspace().write(slot, head, std::move(write.pages), write.commands);
    if (write.watched) state_.keyspace().watch(slot, head.revision);
  }
  state_.locks().release(remote->holder);
  if (const auto found = remotes_.find(remote->txn.attempt); found != remotes_.end() && found->second == remote)
    remotes_.erase(found);
  state_.seal_if_large();
  state_.notify();
  co_return Status::ok();
}

void Participant::tick() {
  std::vector<RemoteTxnPtr> silent;
  for (const auto& [attempt, remote] : remotes_) {
    if (!remote->asking && state_.context().now() >= remote->last_heard + kSilenceBeforeAsking)
      silent.push_back(remote);
  }
  for (RemoteTxnPtr& remote : silent) scope_->spawn(ask_home(std::move(remote)));
}

Task<void> Participant::ask_home(RemoteTxnPtr remote) {
  reached(Path::kHomeAsked);
  remote->asking = true;
  const Message request = GetTxnStatus{remote->txn.home, remote->txn.attempt};
  Result<TxnStatus> status = TxnStatus{TxnStatus::Kind::kDrop};
  if (obeys(Rule::kT5)) status = co_await router_.ask_for<TxnStatus>(request, kTxnStatusTimeout);
  // A mere lock can go whatever the home would say, since T2 then fails the attempt.
  if (status ? status->kind != TxnStatus::Kind::kRunning : !remote->has_intents()) {
    std::ignore = co_await resolve(remote, status && status->kind == TxnStatus::Kind::kCommit);
  }
  remote->asking = false;
  remote->last_heard = state_.context().now();
}

bool Participant::has_intents() const {
  return std::ranges::any_of(remotes_, [](const auto& remote) { return remote.second->has_intents(); });
}

Task<Status> Participant::wait_for_intents() {
  std::vector<RemoteTxnPtr> undecided;
  for (const auto& [attempt, remote] : remotes_) {
    if (remote->has_intents() && obeys(Rule::kT7)) undecided.push_back(remote);
  }
  const auto all_gone = [&undecided] { return std::ranges::none_of(undecided, &RemoteTxn::has_intents); };
  const bool in_time = co_await state_.wait_until(all_gone, state_.context().now() + kMaxWaitForIntents);
  co_return in_time ? state_.status() : undecided_transaction();
}

}  // namespace ringkv
