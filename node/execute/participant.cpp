#include "node/execute/participant.hpp"

#include "common/wire/codec.hpp"
#include "node/log/room.hpp"
#include "node/probes.hpp"
#include "node/store/records.hpp"

namespace ringkv {
namespace {

constexpr Duration kMaxWaitForLock = 1s;
constexpr Duration kSilenceBeforeInquiry = 200ms;
constexpr Duration kInquiryTimeout = 1s;
constexpr Duration kMaxWaitForIntents = 1500ms;
constexpr std::size_t kMaxBytesAhead = 128 * kKiB;

std::size_t bytes_written_by(const Vouch& vouch) {
  std::size_t bytes = 0;
  for (const KeyWrite& write : vouch.writes) {
    bytes += write.head->size();
    for (const PageWrite& page : write.pages) bytes += page.bytes ? page.bytes->size() : 0;
  }
  return bytes;
}

std::string intent_key(const Slot& slot) {
  return record_key(Table::kIntents, slot.position.value, static_cast<char>(slot.database) + *slot.name);
}

}  // namespace

Participant::~Participant() {
  scope_.reset();
  for (const auto& [attempt, guest] : guests_) draft_.locks.release(guest->holder);
}

Slot& Participant::slot_of(const KeyName& key) {
  return draft_.keyspace.slot(key.database, draft_.position_of(key.name), key.name);
}

Participant::GuestPtr Participant::admit(const Party& party) {
  GuestPtr& guest = guests_[party.attempt];
  if (!guest) guest = std::make_shared<Guest>(Guest{party, ++grants_});
  guest->last_heard = draft_.context.now();
  return guest;
}

// T1: a lock that was lost and taken again has another grant.
Participant::GuestPtr Participant::find(const Party& party, const Grant& grant) const {
  const auto found = guests_.find(party.attempt);
  if (found == guests_.end() || found->second->holder.revoked || grant_of(*found->second) != grant) return nullptr;
  found->second->last_heard = draft_.context.now();
  return found->second;
}

// T3.
Status Participant::recall(std::string_view value) {
  Result<Intent> intent = decode<Intent>(value);
  if (!intent) return Error{Cause::kUnfit, "it cannot read an intent: " + intent.error().message};
  reached(Path::kIntentRecalled);
  const GuestPtr guest = admit(intent->party);
  guest->last_heard -= kSilenceBeforeInquiry;
  if (obeys(Rule::kT3)) Locks::try_lock(guest->holder, slot_of(intent->write.key));
  guest->intents.push_back(std::move(intent->write));
  return Status::ok();
}

void Participant::handle(Message request, Responder responder) {
  scope_->spawn(serve(std::move(request), std::move(responder)));
}

Task<void> Participant::serve(Message request, Responder responder) {
  if (draft_.access() < Draft::Access::kReaders) {
    const Status open = co_await draft_.wait_for(Draft::Access::kReaders);
    if (!open) co_return responder(open.error());
  }
  if (auto* keys = std::get_if<Lock>(&request)) co_return responder(co_await lock(std::move(*keys)));
  if (auto* record = std::get_if<Peek>(&request)) co_return responder(co_await peek(std::move(*record)));
  if (auto* writes = std::get_if<Vouch>(&request)) co_return vouch(std::move(*writes), std::move(responder));

  const Resolve& word = std::get<Resolve>(request);
  if (!std::ranges::all_of(word.positions, [this](Position at) { return draft_.holds(at); }))
    co_return responder(lost_locks());
  bool had_intents = false;
  if (const auto guest = guests_.find(word.attempt); guest != guests_.end()) {
    had_intents = !guest->second->intents.empty();
    const Status resolved = co_await resolve(guest->second, word.commit);
    if (!resolved) co_return responder(resolved.error());
  }
  if (!word.commit) co_return responder(Done{});
  // The entry that erases them confirms the term as well as a round would.
  if (had_intents) co_return draft_.answer_at_leisure(std::move(responder), Done{});
  draft_.answer(std::move(responder), Done{}, Draft::kNextEntry, true);
}

Task<Message> Participant::lock(Lock request) {
  const Epoch epoch = draft_.context.ring->epoch();
  if (request.party.epoch != epoch) co_return Error{Cause::kWrongRing, "it is in another epoch"};
  const GuestPtr guest = admit(request.party);
  const Instant deadline = draft_.context.now() + (request.waits ? kMaxWaitForLock : 0s);
  Locked locked{grant_of(*guest)};
  std::vector<Slot*> slots;
  for (const KeyName& key : request.keys) {
    if (key.name.size() > kMaxKeyBytes || !draft_.holds(draft_.position_of(key.name))) co_return lost_locks();
    Slot& slot = *slots.emplace_back(&slot_of(key));
    locked.busy = !Locks::try_lock(guest->holder, slot);
    locked.waited |= locked.busy;
    if (locked.busy && request.waits) locked.busy = !co_await draft_.locks.lock(guest->holder, slot, deadline);
    if (guest->holder.revoked) co_return lost_locks();
    if (locked.busy) co_return locked;
    locked.time = std::max(locked.time, draft_.keyspace.time_of(slot));
  }
  for (std::size_t bytes = 0; Slot * slot : slots) {
    if (!draft_.keyspace.try_load(*slot)) {
      const Status loaded = co_await draft_.keyspace.load(guest->holder, *slot);
      if (!loaded) co_return loaded.error();
    }
    bytes += slot->head.bytes ? slot->head.bytes->size() : 0;
    if (bytes > request.max_bytes) break;
    locked.heads.push_back(std::make_shared<const std::string>(encode_head(draft_.keyspace.head(*slot))));
  }
  guest->last_heard = draft_.context.now();
  draft_.trim_cache_soon();
  co_return locked;
}

Task<Message> Participant::peek(Peek request) {
  const GuestPtr guest = find(request.party, request.grant);
  if (!guest) co_return lost_locks();
  Slot& slot = slot_of(request.key);
  if (slot.holder != &guest->holder) co_return lost_locks();
  const Status loaded = co_await draft_.keyspace.load(guest->holder, slot);
  if (!loaded) co_return loaded.error();
  draft_.trim_cache_soon();
  if (request.page == 0) co_return Peeked{std::make_shared<const std::string>(encode_head(draft_.keyspace.head(slot)))};
  Result<SharedBytes> page = co_await draft_.keyspace.load_page(guest->holder, slot, request.page);
  if (!page) co_return page.error();
  Peeked peeked{std::move(*page)};
  const data::PageId first = request.page - request.page % Peek::kBlock;
  for (data::PageId id = first, bytes = 0; request.ahead && id < first + Peek::kBlock && id <= slot.head.pages; ++id) {
    if (id == 0 || id == request.page) continue;
    page = co_await draft_.keyspace.load_page(guest->holder, slot, id);
    if (!page) co_return page.error();
    if ((bytes += *page ? (*page)->size() : 0) > kMaxBytesAhead) break;
    if (*page) peeked.neighbours.push_back({id, std::move(*page)});
  }
  co_return peeked;
}

// T2.
void Participant::vouch(Vouch request, Responder responder) {
  const GuestPtr guest = find(request.party, request.grant);
  if (!guest) return responder(lost_locks());
  if (request.writes.empty()) {
    draft_.locks.release(guest->holder);
    guests_.erase(request.party.attempt);
    return draft_.answer(std::move(responder), Done{}, Draft::kNextEntry, true);
  }
  if (guest->intents.empty()) {
    // A freeze waits for intents, so none may wait for a freeze.
    const auto is_held = [&](const KeyWrite& write) { return slot_of(write.key).holder == &guest->holder; };
    if (draft_.access() != Draft::Access::kAll || !std::ranges::all_of(request.writes, is_held))
      return responder(lost_locks());
    // Twice: as intents, and then as records.
    const Write twice{request.at, 2 * bytes_written_by(request), request.grows, true};
    Earmark earmark(draft_.context.store.engine().earmarks());
    const Status room = admit_write(draft_.context, twice, earmark);
    if (!room) return responder(room.error());
    for (const KeyWrite& write : request.writes) {
      Slot& slot = slot_of(write.key);
      add_effect(draft_.effects, {Effect::Kind::kCreate, 0, intent_key(slot), encode(Intent{request.party, write})});
      draft_.keyspace.note_time(slot, request.time);
    }
    guest->intents = std::move(request.writes);
    draft_.seal_if_large();
  }
  draft_.answer(std::move(responder), Done{}, Draft::kNextEntry, false);
}

// T5.
Task<Status> Participant::resolve(GuestPtr guest, bool commit) {
  // After a takeover, or for a write that read nothing, the keys are not at hand.
  for (std::size_t i = 0; commit && i < guest->intents.size(); ++i) {
    Slot& slot = slot_of(guest->intents[i].key);
    Locks::try_lock(guest->holder, slot);
    if (slot.loaded) continue;
    const Status loaded = co_await draft_.keyspace.load(guest->holder, slot);
    if (!loaded && !guest->intents.empty()) co_return loaded;
  }
  for (KeyWrite& write : std::exchange(guest->intents, {})) {
    Slot& slot = slot_of(write.key);
    add_effect(draft_.effects, {Effect::Kind::kErase, 0, intent_key(slot)});
    if (!commit) continue;
    const data::Head head = decode_head(*write.head);
    if (write.changed) draft_.keyspace.write(slot, head, std::move(write.pages));
    if (write.watched) draft_.keyspace.watch(slot, head.revision);
  }
  draft_.locks.release(guest->holder);
  if (const auto found = guests_.find(guest->party.attempt); found != guests_.end() && found->second == guest)
    guests_.erase(found);
  draft_.seal_if_large();
  draft_.changed.notify();
  co_return Status::ok();
}

void Participant::tick() {
  std::vector<GuestPtr> silent;
  for (const auto& [attempt, guest] : guests_) {
    if (!guest->asking && draft_.context.now() >= guest->last_heard + kSilenceBeforeInquiry) silent.push_back(guest);
  }
  for (GuestPtr& guest : silent) scope_->spawn(inquire(std::move(guest)));
}

Task<void> Participant::inquire(GuestPtr guest) {
  reached(Path::kInquired);
  guest->asking = true;
  const Message request = Inquire{guest->party.home, guest->party.attempt};
  Result<Ruling> ruling = Ruling{Ruling::Kind::kDrop};
  if (obeys(Rule::kT5)) ruling = co_await draft_.commons.router.ask_for<Ruling>(request, kInquiryTimeout);
  // A mere lock can go whatever the home would say, since T2 then fails the attempt.
  if (ruling ? ruling->kind != Ruling::Kind::kRunning : guest->intents.empty()) {
    std::ignore = co_await resolve(guest, ruling && ruling->kind == Ruling::Kind::kCommit);
  }
  guest->asking = false;
  guest->last_heard = draft_.context.now();
}

bool Participant::has_intents() const {
  return std::ranges::any_of(guests_, [](const auto& guest) { return !guest.second->intents.empty(); });
}

Task<Status> Participant::wait_for_intents() {
  std::vector<GuestPtr> undecided;
  for (const auto& [attempt, guest] : guests_) {
    if (!guest->intents.empty() && obeys(Rule::kT7)) undecided.push_back(guest);
  }
  const auto all_gone = [&] {
    return draft_.ended() ||
           std::ranges::all_of(undecided, [](const GuestPtr& guest) { return guest->intents.empty(); });
  };
  if (!co_await draft_.changed.until(all_gone, draft_.context.now() + kMaxWaitForIntents)) {
    co_return Error{Cause::kOverloaded, "a transaction in that arc is waiting to be decided"};
  }
  co_return draft_.ended() ? *draft_.term->ended() : Status::ok();
}

}  // namespace ringkv
