#include "node/commit/log_state.hpp"

#include "node/base/probes.hpp"

namespace ringkv {
namespace {

constexpr Duration kMaxWaitForAccess = 1s;

}  // namespace

void Sealer::add(LogState& state) {
  due_.push_back(&state);
  if (due_.size() > 1) return;
  loop_.post([this, alive = std::weak_ptr(alive_)] {
    if (!alive.expired()) seal_all();
  });
}

// An answer may lead straight to another request, so the list can grow meanwhile.
void Sealer::seal_all() {
  for (std::size_t next = 0; next < due_.size(); ++next) {
    if (due_[next] != nullptr) due_[next]->end_turn();
  }
  due_.clear();
}

LogState::LogState(TermPtr term, ShardLoad& load, Sealer& sealer, Post post)
    : term_(std::move(term)),
      context_(term_->replica.context),
      load_(load),
      sealer_(sealer),
      outbox_(
          *term_, entry_, post,
          [this] {
            release_answers();
            notify();
          },
          [this] { seal(); }) {
  term_->on_progress = [this] { release_answers(); };
}

LogState::~LogState() {
  term_->on_progress = nullptr;
  sealer_.forget(*this);
}

bool LogState::holds(Position position) const { return context_.ring->log_at(position) == term_->claim.log; }

void LogState::answer_write(Responder responder, Message&& answer, Footprint footprint, Outbox::Mark letters) {
  hold({std::move(responder), std::move(answer), kNextEntry, false, letters}, std::move(footprint));
}

void LogState::answer_read(Responder responder, Message&& answer, Sequence saw, Footprint footprint,
                           Outbox::Mark letters) {
  hold({std::move(responder), std::move(answer), obeys(Rule::kL5) ? saw : 0, obeys(Rule::kL7), letters},
       std::move(footprint));
}

void LogState::answer_confirmed(Responder responder, Message&& answer, Sequence saw, Footprint footprint,
                                Outbox::Mark letters) {
  hold({std::move(responder), std::move(answer), obeys(Rule::kL5) ? saw : 0, false, letters}, std::move(footprint));
}

void LogState::hold(HeldAnswers::Answer&& answer, Footprint footprint) {
  answer.seat = Charge(load_.requests, 1);
  answer.bytes = Charge(load_.request_bytes, footprint.share ? 0 : footprint.bytes);
  answer.share = std::move(footprint.share);
  answers_.add(std::move(answer));
  seal_soon();
}

void LogState::release_answers() {
  answers_.release(*term_, outbox_.delivered());
  if (ended()) notify();
}

void LogState::seal() {
  receipts_.forget_old(context_.now());
  keyspace_.seal(term_->head() + 1);
  outbox_.seal();
  const std::string_view effects = entry_.finish();
  if (!effects.empty()) term_->append(effects);
  if (effects.size() >= kLargeBytes) last_large_entry_ = term_->head();
  entry_.clear();
  answers_.seal(*term_);
  outbox_.send();
  release_answers();
}

void LogState::seal_soon() {
  if (!std::exchange(seal_due_, true)) sealer_.add(*this);
}

void LogState::end_turn() {
  seal_due_ = false;
  seal();
  keyspace_.drop_passing({term_->claim.ballot, term_->head()});
  // Each is looked at twice before it goes, and some cannot go yet.
  const std::size_t looks = 4 * keyspace_.take_growth() + 16;
  if (load_.cache_bytes > context_.limits().cache_bytes) keyspace_.evict(term_->claim.ballot, looks);
}

void LogState::seal_if_large() {
  if (keyspace_.dirty_bytes() + entry_.bytes() + outbox_.pending_bytes() >= context_.limits().chunk_bytes) seal();
}

void LogState::trim_cache_soon() {
  if (load_.cache_bytes > context_.limits().cache_bytes) seal_soon();
}

Task<Status> LogState::commit_and_confirm() {
  seal();
  co_return co_await term_->reach(term_->head(), term_->confirm());
}

Task<Status> LogState::settle() {
  seal();
  co_return co_await term_->settle();
}

Task<Status> LogState::until_delivered(Outbox::Mark letters) {
  const auto is_delivered = [this, letters] { return outbox_.delivered() >= letters; };
  if (!is_delivered()) co_await wait_until(is_delivered, Instant::max());
  co_return status();
}

void LogState::open() {
  entry_.continue_from(term_->replica.history);
  keyspace_.inherit_time(entry_.floor().time);
  set_access(Access::kAll);
}

void LogState::set_access(Access access) {
  access_ = access;
  notify();
}

Task<Status> LogState::wait_for(Access access) {
  const Charge asking(askers_, 1);
  const auto allowed = [this, access] { return access_ >= access; };
  const bool in_time = co_await wait_until(allowed, context_.now() + kMaxWaitForAccess);
  if (in_time) co_return status();
  co_return Error{Cause::kOverloaded, term_->founded() ? "it has not opened that log yet" : "it is upgrading that log"};
}

}  // namespace ringkv
