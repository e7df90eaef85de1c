#include "node/execute/executor.hpp"

#include "common/wire/codec.hpp"
#include "node/log/room.hpp"
#include "node/probes.hpp"

namespace ringkv {
namespace {

// For each shard. An empty queue admits any legal request.
constexpr std::size_t kMaxWaiting = 8192;
constexpr std::size_t kMaxWaitingBytes = 64 * kMiB;  // Of requests, the values that they write, and their answers.
constexpr Duration kExpiryInterval = 1s;

Error queue_full() { return {Cause::kOverloaded, "its request queue is full"}; }

bool may_grow(const Operation& operation) {
  using enum Operation::Kind;
  if (operation.kind == kSequence) return std::ranges::any_of(operation.steps, may_grow);
  return operation.mutates() && operation.kind != kDelete && operation.kind != kSetExpiry && operation.kind != kWatch;
}

// L9: the pieces of an arc go their own ways after the move, and one of them could keep what another drops.
Status check_one_piece(const Context& context, Position position, const std::vector<std::string>& more_keys) {
  const Ring& ring = *context.ring;
  for (const std::string& key : more_keys) {
    const Position other = ring.spec().placement.position(key);
    const ArcIndex first = ring.arc_at(position), second = ring.arc_at(other);
    if (obeys(Rule::kL9) ? first != second : ring.whole_arc(first) != ring.whole_arc(second)) {
      return Error{Cause::kInvalid, "the keys do not lie in one arc"};
    }
    // Release 1 ends a move without waiting for the arcs that are only cut.
    if (other != position && !context.view->all_upgraded(ring)) {
      return Error{Cause::kInvalid, "keys cannot share a request until every node is upgraded"};
    }
  }
  return Status::ok();
}

}  // namespace

Executor::Executor(TermPtr term, Budget& budget)
    : term_(std::move(term)),
      replica_(term_->replica),
      context_(replica_.context),
      budget_(budget),
      keyspace_(replica_, budget.cache_bytes),
      receipts_(context_.limits(), keyspace_.floor),
      opened_(context_.env.loop),
      expiring_(context_.env.loop) {
  term_->on_progress = [this] { answer_all(); };
  scope_.spawn(open());
}

Executor::~Executor() { term_->on_progress = nullptr; }

void Executor::handle(Position position, Message request, Responder responder) {
  auto* execute = std::get_if<Execute>(&request);
  if (execute == nullptr) return scope_.spawn(walk(std::move(request), std::move(responder)));
  if (const Status together = check_one_piece(context_, position, execute->more_keys); !together) {
    return responder(together.error());
  }
  if (!has_room(bytes_of(execute->operation))) return responder(queue_full());
  if (!try_to_run(position, *execute, responder)) {
    scope_.spawn(run_later(position, std::move(*execute), std::move(responder)));
  }
}

bool Executor::has_room(std::size_t bytes) const {
  if (context_.store.overloaded()) return false;
  return budget_.requests == 0 || (budget_.requests < kMaxWaiting && budget_.request_bytes + bytes <= kMaxWaitingBytes);
}

// False if the request must first wait for the term to open, for a key or for its receipt.
bool Executor::try_to_run(Position position, const Execute& request, Responder& responder) {
  const bool mutates = request.operation.mutates();
  if (!open_ || (mutates && receipts_.find(request.id))) return false;
  Keyspace::Key* first = keyspace_.find(position, request.key);
  if (first == nullptr) return false;
  std::vector<Keyspace::Key*> all;
  for (const std::string& key : request.more_keys) {
    if (all.empty()) all.push_back(first);
    if (all.emplace_back(keyspace_.find(context_.ring->spec().placement.position(key), key)) == nullptr) return false;
  }

  const WallTime now = context_.env.loop.wall();
  if (std::optional<IdRefused> refused = mutates ? receipts_.refusal(request.id, now) : std::nullopt) {
    answer_later(std::move(responder), *refused, kNextEntry, true, 0);
    return true;
  }
  if (const Status room = may_grow(request.operation) ? admit_growth(replica_, bytes_of(request.operation)) : Status::ok(); !room) {
    responder(room.error());
    return true;
  }
  const Keyspace::Slot& slot = first->second;
  Outcome outcome = all.empty() ? keyspace_.run(*first, request.operation, now) : run_on_all(all, request.operation, now);
  if (mutates) {
    responder.add_life();
    receipts_.drop_finished(effects_, request.id.client, request.finished);
    // R7: a late duplicate of a mutation that changed nothing might succeed.
    if (outcome.ok() || obeys(Rule::kR7)) receipts_.add(effects_, request.id, position, outcome, context_.now());
  }
  // An absent key shows the floor, which any entry may have raised.
  const bool saw_head = mutates || slot.dirty || !slot.content.value || !all.empty();
  const std::size_t bytes = bytes_of(outcome) + (mutates ? slot.bytes : 0);
  answer_later(std::move(responder), Executed{std::move(outcome)}, saw_head ? kNextEntry : slot.sequence, !mutates, bytes);
  return true;
}

Outcome Executor::run_on_all(const std::vector<Keyspace::Key*>& keys, const Operation& operation, WallTime now) {
  Outcome outcome;
  for (Keyspace::Key* key : keys) outcome.steps.push_back(keyspace_.run(*key, operation, now));
  return outcome;
}

Task<void> Executor::run_later(Position position, Execute request, Responder responder) {
  Status status = Status::ok();
  for (bool done = false; !done; done = try_to_run(position, request, responder)) {
    std::optional<std::string> receipt;
    Result<Engine::Value> first_outcome = Engine::Value();
    {
      const Charge seat(budget_.requests, 1), bytes(budget_.request_bytes, bytes_of(request.operation));
      status = co_await opened();
      if (status && request.operation.mutates()) receipt = receipts_.find(request.id);
      if (receipt) {
        seal();
        first_outcome = co_await replica_.read_latest(*receipt);
        if (!first_outcome) status = first_outcome.error();
      }
      for (std::size_t i = request.more_keys.size() + 1; status && !receipt && i-- > 0;) {
        const std::string& key = i == 0 ? request.key : request.more_keys[i - 1];
        const Result<Keyspace::Key*> loaded = co_await keyspace_.load(context_.ring->spec().placement.position(key), key);
        if (!loaded) status = loaded.error();
      }
    }
    seal_soon();  // Which also keeps what has been loaded within the cache's bounds.
    if (ended()) status = *term_->ended();
    if (status && !has_room(0)) status = queue_full();
    if (!status) co_return responder(status.error());
    if (!receipt || !receipts_.find(request.id)) continue;

    reached(Path::kReceiptFound);
    Result<Outcome> outcome = decode<Outcome>(first_outcome->value_or(""));
    if (!outcome) co_return responder(Error{Cause::kUnfit, "it cannot read a receipt: " + outcome.error().message});
    const std::size_t bytes = bytes_of(*outcome);
    co_return answer_later(std::move(responder), Executed{std::move(*outcome)}, kNextEntry, false, bytes);
  }
}

void Executor::answer_later(Responder responder, Message answer, Sequence needs, bool confirms, std::size_t bytes) {
  if (confirms && !obeys(Rule::kL5)) needs = 0;
  unsealed_.push_back({std::move(responder), std::move(answer), needs, confirms && obeys(Rule::kL7) ? 1U : 0U,
                       Charge(budget_.requests, 1), Charge(budget_.request_bytes, bytes)});
  keyspace_.dirty_bytes() + effects_.size() >= context_.limits().chunk_bytes ? seal() : seal_soon();
}

void Executor::seal_soon() {
  if (std::exchange(seal_due_, true)) return;
  context_.env.loop.post([this, alive = std::weak_ptr(alive_)] {
    if (alive.expired()) return;
    seal_due_ = false;
    seal();
    if (budget_.cache_bytes > context_.limits().cache_bytes) evict();
  });
}

void Executor::seal() {
  if (open_) {
    receipts_.forget_old(effects_, context_.now());
    keyspace_.seal(effects_, term_->head() + 1);
    if (keyspace_.floor != std::exchange(sealed_floor_, keyspace_.floor)) {
      add_effect(effects_, Effect::Kind::kFloor, Span::all(), encode(keyspace_.floor));
    }
    if (!effects_.empty()) term_->append(effects_);
    effects_.clear();
    if (effects_.capacity() > kKiB * 16) effects_.shrink_to_fit();
  }
  std::uint64_t round = 0;
  for (Waiting& waiting : unsealed_) {
    waiting.needs = std::min(waiting.needs, term_->head());
    if (waiting.round != 0) waiting.round = round = round != 0 ? round : term_->confirm();
    (waiting.round != 0 ? unconfirmed_ : uncommitted_).push_back(std::move(waiting));
  }
  unsealed_.clear();
  answer_all();
}

void Executor::answer_all() {
  const std::optional<Error>& ended = term_->ended();
  const auto answer = [&ended](Waiting& waiting) { waiting.responder(ended ? *ended : std::move(waiting.answer)); };
  for (; !unconfirmed_.empty() && (ended || unconfirmed_.front().round <= term_->confirmed()); unconfirmed_.pop_front()) {
    Waiting& waiting = unconfirmed_.front();
    waiting.needs <= term_->committed() ? answer(waiting) : uncommitted_.push_back(std::move(waiting));
  }
  for (; !uncommitted_.empty() && (ended || uncommitted_.front().needs <= term_->committed()); uncommitted_.pop_front()) {
    answer(uncommitted_.front());
  }
  if (ended) opened_.notify();
}

void Executor::tick() {
  if (!open_ || ended()) return;
  seal();
  if (keyspace_.next_deadline > context_.env.loop.wall() || context_.now() < next_expiry_ || expiring_.running()) return;
  next_expiry_ = context_.now() + kExpiryInterval;
  scope_.spawn(ignore(expiring_.join(expire_due())));
}

}  // namespace ringkv
