#include "node/commit/log_state.hpp"

#include "common/wire/codec.hpp"
#include "node/base/probes.hpp"

namespace ringkv {
namespace {

constexpr Duration kMaxWaitForAccess = 1s;
constexpr std::size_t kMaxKeptEffectBytes = 16 * kKiB;

}  // namespace

LogState::LogState(TermPtr running, Commons& shared)
    : term(std::move(running)),
      replica(term->replica),
      context(replica.context),
      commons(shared),
      keyspace(replica, effects, shared.cache_bytes),
      receipts(context.limits(), keyspace.floor),
      locks(context.env.loop),
      changed(context.env.loop) {
  term->on_progress = [this] { answer_all(); };
}

LogState::~LogState() {
  term->on_progress = nullptr;
  std::ranges::replace(commons.to_seal, this, nullptr);
}

bool LogState::holds(Position position) const {
  return context.ring->whole_arc(context.ring->arc_at(position)) == replica.arc();
}

void LogState::set_access(Access access) {
  access_ = access;
  changed.notify();
}

Task<Status> LogState::wait_for(Access access) {
  const Charge asking(askers, 1);
  const auto allowed = [this, access] { return access_ >= access || ended(); };
  if (!co_await changed.until(allowed, context.now() + kMaxWaitForAccess)) {
    co_return Error{Cause::kOverloaded,
                    term->founded() ? "it has not opened that arc yet" : "it is upgrading that arc"};
  }
  co_return ended() ? *term->ended() : Status::ok();
}

void LogState::answer(Responder responder, Message&& answer, Sequence needs, bool confirms, std::size_t bytes) {
  if (confirms && !obeys(Rule::kL5)) needs = 0;
  unsealed_.push_back({std::move(responder), std::move(answer), needs, confirms && obeys(Rule::kL7) ? 1U : 0U,
                       Charge(commons.requests, 1), Charge(commons.request_bytes, bytes)});
  seal_soon();
}

void LogState::answer(Responder responder, Message&& answer, Sequence needs, bool confirms,
                      std::shared_ptr<Budget::Claim> claim) {
  this->answer(std::move(responder), std::move(answer), needs, confirms);
  unsealed_.back().claim = std::move(claim);
}

void LogState::answer_at_leisure(Responder responder, Message&& answer) {
  unsealed_.push_back({std::move(responder), std::move(answer), kNextEntry});
}

void LogState::trim_cache_soon() {
  if (commons.cache_bytes > context.limits().cache_bytes) seal_soon();
}

void LogState::seal_soon() {
  if (std::exchange(seal_due_, true)) return;
  commons.to_seal.push_back(this);
  if (commons.to_seal.size() > 1) return;
  context.env.loop.post([&shared = commons, alive = std::weak_ptr(commons.alive)] {
    if (!alive.expired()) seal_all(shared);
  });
}

// An answer may lead straight to another request, so the list can grow meanwhile.
void LogState::seal_all(Commons& shared) {
  for (std::size_t next = 0; next < shared.to_seal.size();) {
    LogState* state = shared.to_seal[next++];
    if (state == nullptr) continue;
    state->seal_due_ = false;
    state->seal();
    if (shared.cache_bytes > state->context.limits().cache_bytes) state->keyspace.evict(state->term->claim.ballot);
  }
  shared.to_seal.clear();
}

void LogState::seal_if_large() {
  if (keyspace.dirty_bytes() + effects.size() >= context.limits().chunk_bytes) seal();
}

void LogState::seal() {
  receipts.forget_old(effects, context.now());
  keyspace.seal(term->head() + 1);
  if (keyspace.floor != std::exchange(sealed_floor, keyspace.floor)) {
    add_effect(effects, Effect::Kind::kFloor, Span::all(), encode(keyspace.floor));
  }
  if (!effects.empty()) term->append(effects);
  if (effects.size() >= kLargeBytes) last_large_entry_ = term->head();
  effects.clear();
  if (effects.capacity() > kMaxKeptEffectBytes) effects.shrink_to_fit();

  for (std::uint64_t round = 0; !unsealed_.empty();) {
    Waiting& waiting = unsealed_.front();
    waiting.needs = std::min(waiting.needs, term->head());
    if (waiting.round != 0) waiting.round = round = round != 0 ? round : term->confirm();
    std::list<Waiting>& queue = waiting.round != 0 ? unconfirmed_ : uncommitted_;
    queue.splice(queue.end(), unsealed_, unsealed_.begin());
  }
  answer_all();
}

void LogState::answer_all() {
  const std::optional<Error>& ended = term->ended();
  std::list<Waiting> ready;
  while (!unconfirmed_.empty() && (ended || unconfirmed_.front().round <= term->confirmed())) {
    std::list<Waiting>& queue = unconfirmed_.front().needs <= term->committed() ? ready : uncommitted_;
    queue.splice(queue.end(), unconfirmed_, unconfirmed_.begin());
  }
  while (!uncommitted_.empty() && (ended || uncommitted_.front().needs <= term->committed())) {
    ready.splice(ready.end(), uncommitted_, uncommitted_.begin());
  }
  for (Waiting& waiting : ready) {
    if (ended) waiting.answer = *ended;
    waiting.responder(std::move(waiting.answer));
  }
  if (ended) changed.notify();
}

Task<Status> LogState::barrier() {
  seal();
  co_return co_await term->reach(term->head(), term->confirm());
}

Task<Status> LogState::settle() {
  seal();
  co_return co_await term->settle();
}

}  // namespace ringkv
