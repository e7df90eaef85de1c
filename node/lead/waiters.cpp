#include "node/lead/waiters.hpp"

#include "node/base/probes.hpp"
#include "node/data/stream.hpp"

namespace ringkv {
namespace {

constexpr Duration kLongestTurn = 250ms;
constexpr Duration kLongestAwait = 1min;
constexpr Duration kMaxWaitToLook = 1s;
constexpr std::size_t kMaxWaiters = 65'536;  // For each shard.

std::int64_t entries_added(const data::Head& head) {
  return head.type == data::Type::kStream ? data::Stream::notes_of(head).added : 0;
}

}  // namespace

Waiters::Waiters(LogState& state, ShardLoad& load) : state_(state), load_(load) {
  state.keyspace().on_change([this](const Slot* slot) { note_change(slot); });
}

Waiters::~Waiters() {
  state_.keyspace().on_change(nullptr);
  state_.takers_of = nullptr;
}

Takers Waiters::takers_of(const KeyName& key) const {
  Takers takers = Takers::kNone;
  const auto queue = queues_.find(key);
  if (queue == queues_.end()) return takers;
  for (const auto& [want, line] : queue->second.lines) {
    if (line.turn) return Takers::kWoken;
    if (want.takes && !line.waiters.empty()) takers = Takers::kWaiting;
  }
  return takers;
}

void Waiters::end_turn(Line& line) {
  if (std::exchange(line.turn, std::nullopt)) state_.notify();
}

// The lock is for a read from the disk, or to wait for its holder. Any later change comes to note_change().
Task<Result<data::Head>> Waiters::look_at(const KeyName& key, bool after_holder) {
  const Slot& cached = state_.slot_of(key);
  state_.trim_cache_soon();
  if (cached.loaded && (!after_holder || cached.holder == nullptr)) co_return cached.head;
  ScopedHolder looker(state_.locks(), state_.new_age());
  Slot* const slot = co_await looker.lock(state_.keyspace(), key, cached.position, LockMode::kShared,
                                          state_.context().now() + kMaxWaitToLook);
  Status loaded = lost_locks();
  if (slot != nullptr) loaded = co_await state_.keyspace().load(looker, *slot);
  if (!loaded) co_return Error{Cause::kOverloaded, "it could not read the key"};
  co_return slot->head;
}

bool Waiters::has_turn(const Await& request) const {
  const auto queue = queues_.find(request.key.key);
  if (queue == queues_.end()) return false;
  const auto line = queue->second.lines.find(request.want);
  if (line == queue->second.lines.end()) return false;
  const std::optional<Turn>& turn = line->second.turn;
  return turn && turn->of == Number{request.ticket, request.waiter};
}

Task<void> Waiters::serve(Await request, Responder responder) {
  const KeyName& key = request.key.key;
  const bool leaves = request.limit <= 0s;
  // What it took may still be an intent, whose write would then pass the turn a second time.
  if (leaves && has_turn(request)) std::ignore = co_await look_at(key, true);
  if (!queues_.contains(key)) {
    if (leaves) co_return responder(Awaited{});
    const Status open = co_await state_.wait_for(LogState::Access::kReaders);
    if (!open) co_return responder(open.error());
    const Result<data::Head> head = co_await look_at(key, false);
    if (!head) co_return responder(head.error());
    queues_.try_emplace(key,
                        Queue{head->type == data::Type::kNone ? 0 : head->revision, head->type, entries_added(*head)});
  }
  if (!state_.takers_of) state_.takers_of = std::bind_front(&Waiters::takers_of, this);
  Queue& queue = queues_.at(key);
  Line& line = queue.lines[request.want];
  const Number number{request.ticket, request.waiter};
  if (auto earlier = line.waiters.extract(number)) earlier.mapped().responder(Awaited{});
  if (has_turn(request)) end_turn(line);
  line.served |= request.key.revision == queue.revision && !leaves;
  if (leaves) {
    responder(Awaited{});
  } else if (load_.waiters >= kMaxWaiters) {
    responder(Error{Cause::kOverloaded, "too many clients are blocked"});
  } else if (!request.want.takes && request.key.revision != queue.revision &&
             request.want.accepts(static_cast<std::uint8_t>(queue.type))) {
    responder(Awaited{true});
  } else {
    const Instant until = state_.context().now() + std::min(request.limit, kLongestAwait);
    line.waiters.emplace(number, Waiter{std::move(responder), request.client, until, Charge(load_.waiters, 1)});
  }
  if (request.want.takes) wake(queue, request.want, line);
}

void Waiters::note_change(const Slot* slot) {
  if (queues_.empty()) return;
  if (slot == nullptr) {
    // They will ask again, and then the key is read afresh.
    for (auto& [key, queue] : std::exchange(queues_, {})) {
      for (auto& [want, line] : queue.lines) {
        for (auto& [number, waiter] : line.waiters) waiter.responder(Awaited{});
      }
    }
    return;
  }
  const auto found = queues_.find({slot->database, *slot->name});
  if (found == queues_.end()) return;
  Queue& queue = found->second;
  queue.type = slot->head.type;
  const Revision revision = queue.type == data::Type::kNone ? 0 : slot->head.revision;
  if (std::exchange(queue.revision, revision) == revision) return;
  const std::int64_t added = entries_added(slot->head);
  const bool has_new_entry = std::exchange(queue.entries_added, added) < added;
  for (auto& [want, line] : queue.lines) {
    if (!has_new_entry || !line.turn || line.turn->has_entry) end_turn(line);
    line.served = false;
    wake(queue, want, line);
    if (line.turn) line.turn->has_entry = has_new_entry;
  }
}

void Waiters::wake(const Queue& queue, const Want& want, Line& line) {
  if (line.served || !want.accepts(static_cast<std::uint8_t>(queue.type))) return;
  while (!line.turn && !line.waiters.empty()) {
    reached(Path::kWoken);
    auto first = line.waiters.extract(line.waiters.begin());
    if (want.takes) line.turn = {first.key(), first.mapped().client, state_.context().now() + kLongestTurn};
    first.mapped().responder(Awaited{true});
  }
}

void Waiters::tick() {
  const Instant now = state_.context().now();
  for (auto& [key, queue] : queues_) {
    for (auto& [want, line] : queue.lines) {
      // A client that lets a turn pass may be gone, with many more places in the line. If it is not, it asks again.
      std::optional<std::uint64_t> silent;
      if (line.turn && now >= line.turn->until) silent = std::exchange(line.turn, std::nullopt)->client;
      if (silent) reached(Path::kTurnLapsed);
      for (auto each = line.waiters.begin(); each != line.waiters.end();) {
        Waiter& waiter = each->second;
        const bool ends = now >= waiter.until || waiter.client == silent;
        // L7, or a term that has been replaced could keep them for ever.
        if (ends) state_.answer_read(std::move(waiter.responder), Awaited{}, 0);
        each = ends ? line.waiters.erase(each) : ++each;
      }
      if (silent) wake(queue, want, line);
    }
    std::erase_if(queue.lines, [](const auto& each) { return each.second.waiters.empty() && !each.second.turn; });
  }
  std::erase_if(queues_, [](const auto& each) { return each.second.lines.empty(); });
  if (queues_.empty()) state_.takers_of = nullptr;
}

}  // namespace ringkv
