#include "node/commit/commit_group.hpp"

#include "common/wire/long_reads.hpp"
#include "node/base/probes.hpp"
#include "node/commit/requests.hpp"

namespace ringkv {
namespace {

constexpr Duration kLongestGapInWork = 1s;
constexpr std::size_t kMaxGroup = 512;
constexpr std::size_t kEnoughForOneGroup = 4 * kMiB;  // Of what its requests write and answer.
constexpr std::size_t kLittleUnwritten = 16 * kMiB;
constexpr int kAttemptsAtOnce = 2;
constexpr Duration kLongestPause = 20ms;

Task<bool> pause_for(Loop& loop, Duration duration) {
  co_await sleep(loop, duration);
  co_return true;
}

// A script that is being run stores its text by such a request, which must not wait for that script's turn to end.
bool stores_script(const Message& request) {
  const auto* execute = std::get_if<Execute>(&request);
  return execute != nullptr && execute->database == kScriptDatabase;
}

}  // namespace

Task<bool> answer_from_receipt(LogState& state, const Message& request, RequestId id, Responder& responder) {
  state.seal();  // Which may forget this very receipt.
  const std::optional<std::string> record = state.receipts.find(id);
  if (!record) co_return false;
  const Result<Engine::Value> receipt = co_await state.replica.read_latest(*record);
  if (!state.receipts.find(id)) co_return false;
  reached(Path::kReceiptFound);
  Message answer = receipt ? decode_answer(request, receipt->value_or("")) : receipt.error();
  const std::size_t bytes = answer_bytes(answer);
  state.answer(std::move(responder), std::move(answer), LogState::kNextEntry, false, bytes);
  co_return true;
}

void CommitGroup::run(LogState& state, Decisions& decisions, Waiting& waiting, Request&& request) {
  if (const auto found = waiting.empty() ? waiting.end() : waiting.find(home_of(request.message));
      found != waiting.end()) {
    std::optional<std::deque<Request>>& queue = found->second->queue_;
    return (queue ? *queue : queue.emplace()).push_back(std::move(request));
  }
  const auto all = std::tie(state, decisions, waiting, request);
  Fiber::run([&all](Fiber& fiber) {
    CommitGroup(std::get<0>(all), std::get<1>(all), std::get<2>(all), fiber, std::move(std::get<3>(all))).drive();
  });
}

void CommitGroup::cancel_all(Waiting& waiting) {
  while (!waiting.empty()) waiting.begin()->second->home_.fiber.cancel();
}

CommitGroup::CommitGroup(LogState& state, Decisions& decisions, Waiting& waiting, Fiber& fiber, Request&& first)
    : state_(state), waiting_(waiting), home_{state, decisions, fiber, home_of(first.message), first.position} {
  home_.before_waiting = [this] {
    if (!std::exchange(listed_, true)) waiting_[home_.key] = this;
  };
  home_.uses_budget = !stores_script(first.message);
  group_.push_back(std::move(first));
}

CommitGroup::~CommitGroup() {
  if (listed_) waiting_.erase(home_.key);
}

bool CommitGroup::is_working_toward(const RequestId& id) {
  if (!home_.claim && state_.context.now() - kLongestGapInWork > home_.worked_at) return false;
  const auto is_it = [&id](Request& request) {
    const RequestId* own = id_of(request.message).first;
    return own != nullptr && *own == id;
  };
  return std::ranges::any_of(group_, is_it) || (queue_ && std::ranges::any_of(*queue_, is_it));
}

Instant CommitGroup::deadline_of(const Request& request) const {
  return std::max(request.arrived, progressed_at_) + kPatienceForKeys;
}

void CommitGroup::drive() {
  for (; !group_.empty(); take_group()) {
    follow_last_decision();
    wanted_.clear();
    for (attempts_ = 0; !group_.empty(); ++attempts_) {
      if (home_.claim && home_.claim->must_wait()) wait_for_budget();
      attempt_group();
    }
    home_.claim = nullptr;
  }
}

// Between attempts, so that it holds no lock. If it is cancelled, the next attempt fails at once.
void CommitGroup::wait_for_budget() {
  reached(Path::kBudgetAwaited);
  const Context& context = state_.context;
  const Charge slow = state_.receipts.keep_longer();
  home_.before_waiting();
  std::ignore = home_.fiber.await(context.env.loop, home_.claim->wait());
  // A write that is committed stays in memory until it is stored, and so do those of other coordinators.
  const Instant impatient_at = context.now() + kPatienceForKeys;
  const auto disk_is_behind = [&] {
    return context.now() < impatient_at ? context.store.unwritten_bytes() > kLittleUnwritten
                                        : context.store.overloaded();
  };
  while (disk_is_behind() && !state_.ended() && !home_.fiber.cancelled()) {
    std::ignore = home_.fiber.await(context.env.loop, pause_for(context.env.loop, kLongestPause));
  }
  progressed_at_ = context.now();
  attempts_ = 1;
}

// The group is likely to want the same keys, and would find them busy and then have to ask for them one by one.
void CommitGroup::follow_last_decision() {
  if (!home_.decisions.holds_keys_of(home_.position)) return;
  home_.before_waiting();
  std::ignore = home_.fiber.await(state_.context.env.loop, home_.decisions.until_spread());
  take_group();
}

void CommitGroup::take_group() {
  for (; queue_ && !queue_->empty() && group_.size() < kMaxGroup; queue_->pop_front()) {
    // Or a key that is stuck would gather requests faster than it refuses them, until they filled the shard's queue.
    if (state_.context.now() >= deadline_of(queue_->front())) {
      queue_->front().responder(Error{Cause::kOverloaded, "the requests before it on that key are held up"});
      continue;
    }
    // The retry of one that is in the group must find its receipt.
    const RequestId* id = id_of(queue_->front().message).first;
    const auto is_twin = [id](Request& other) {
      return id_of(other.message).first != nullptr && *id_of(other.message).first == *id;
    };
    if (id != nullptr && std::ranges::any_of(group_, is_twin)) break;
    group_.push_back(std::move(queue_->front()));
  }
  if (group_.size() > 1) reached(Path::kGrouped);
}

void CommitGroup::put_back_from(std::size_t index) {
  for (; group_.size() > index; group_.pop_back())
    (queue_ ? *queue_ : queue_.emplace()).push_front(std::move(group_.back()));
}

void CommitGroup::fail_group(const Error& error) {
  for (Request& request : group_) request.responder(error);
  group_.clear();
}

void CommitGroup::attempt_group() {
  const Instant deadline = deadline_of(group_.front());
  std::optional<Error> failure;
  Attempt attempt(home_, deadline);
  try {
    Loop& loop = state_.context.env.loop;
    if (attempts_ >= kAttemptsAtOnce)
      attempt.await(pause_for(loop, attempt.random().up_to(std::min(attempts_ * Duration(1ms), kLongestPause))));
    attempt.wait_for(LogState::Access::kReaders);
    set_aside_repeats(attempt);
    if (group_.empty()) return;
    if (run_group(attempt)) commit(attempt);
    return;
  } catch (const data::Interrupted& interrupted) {
    failure = interrupted.error;
  }
  const bool outgrew_budget = home_.claim && home_.claim->must_wait() && !home_.fiber.cancelled();
  if (outgrew_budget && !state_.ended()) return attempt.add_wanted(wanted_);
  if (state_.ended() || (failure->cause != Cause::kPreempted && failure->cause != Cause::kUnavailable)) {
    return fail_group(state_.ended() ? *state_.term->ended() : *failure);
  }
  reached(Path::kAttemptRepeated);
  attempt.add_wanted(wanted_);
  if (failure->cause == Cause::kPreempted && (state_.context.now() < deadline || attempts_ < kAttemptsAtOnce)) return;
  // The one that has waited longest gives up. It leaves a receipt of that, so that no duplicate of it runs later.
  put_back_from(1);
  group_.front().refusal = Error{Cause::kUnavailable, failure->message};
}

// R6 and R8.
void CommitGroup::set_aside_repeats(Attempt& attempt) {
  for (std::size_t i = 0; i < group_.size();) {
    Request& request = group_[i];
    const RequestId* id = id_of(request.message).first;
    if (id != nullptr && state_.receipts.find(*id)) {
      if (!attempt.await(answer_from_receipt(state_, request.message, *id, request.responder))) continue;
    } else if (const auto refused =
                   id != nullptr ? state_.receipts.refusal(*id, state_.context.wall()) : std::nullopt) {
      state_.answer(std::move(request.responder), *refused, LogState::kNextEntry, true);
    } else {
      ++i;
      continue;
    }
    group_.erase(group_.begin() + static_cast<std::ptrdiff_t>(i));
  }
}

bool CommitGroup::is_shared() const {
  const Request& first = group_.front();
  const auto* transact = std::get_if<Transact>(&first.message);
  return group_.size() > 1 || (transact != nullptr && transact->divisible &&
                               std::min(first.max_statements, transact->statements.size()) > 1);
}

bool CommitGroup::run_group(Attempt& attempt) {
  const bool shared = is_shared();
  attempt.scripts()->set_shared(shared);
  if (!group_.front().refusal &&
      (group_.size() > 1 || attempts_ > 0 || std::holds_alternative<Transact>(group_.front().message))) {
    std::vector<KeyName> named;
    for (const Request& request : group_) add_named_keys(request.message, request.max_statements, named);
    if (named.size() > 1 || attempts_ > 0) {
      for (KeyName& key : named) wanted_.insert({state_.position_of(key.name), std::move(key)});
      attempt.lock_all(wanted_, attempts_ > 0);
    }
  }
  for (std::size_t i = 0, bytes = 0; i < group_.size();) {
    Request& request = group_[i];
    std::size_t statements_run = 0;
    std::optional<Error> failure;
    attempt.declines_at = is_short_read(request.message) ? attempt.clock() + kShortRead : Instant::max();
    try {
      request.answer = request.refusal
                           ? refusal_of(request.message, *request.refusal)
                           : run_request(request.message, attempt.transaction, request.max_statements, statements_run);
    } catch (const data::Interrupted& interrupted) {
      if (interrupted.own_fault && shared) {
        set_script_apart(i, statements_run);
        return false;
      }
      const Cause cause = interrupted.error.cause;
      if (attempt.needs_new_time()) {
        attempt.start_over();
        i = bytes = 0;
        continue;
      }
      if (cause != Cause::kInvalid && cause != Cause::kUnavailable && !interrupted.own_fault) throw;
      failure = interrupted.error;
    }
    if (!failure) {
      bytes += answer_bytes(request.answer);
      const bool enough = bytes + attempt.transaction.written_bytes() >= kEnoughForOneGroup;
      if (i + 1 < group_.size() && (enough || attempt.scripts()->had_their_turn())) put_back_from(i + 1);
      if (i + 1 == group_.size()) failure = attempt.refusal_for_size(bytes);
      if (!failure) {
        ++i;
        continue;
      }
      // Those before the last statement were short of enough.
      statements_run -= std::min<std::size_t>(statements_run, 1);
    }
    // The locks stay, so that even a refusal is prepared for (T2).
    shorten_group(i, statements_run, std::move(*failure));
    attempt.start_over();
    i = bytes = 0;
  }
  return true;
}

// What came before it is tried again without it, and without its keys. Once it is first, it is tried by itself.
void CommitGroup::set_script_apart(std::size_t index, std::size_t statements_run) {
  put_back_from(std::max<std::size_t>(index, 1));
  Request& first = group_.front();
  if (index == 0 && std::get<Transact>(first.message).divisible)
    first.max_statements = std::max<std::size_t>(statements_run, 1);
  wanted_.clear();
}

// What comes before the failure can be committed. Only a request that fails with nothing before it is refused, since
// the limits are those of the whole transaction.
void CommitGroup::shorten_group(std::size_t failed, std::size_t statements_run, Error why) {
  Request& request = group_[failed];
  const auto* transact = std::get_if<Transact>(&request.message);
  if (failed == 0 && transact != nullptr && transact->divisible && statements_run > 0 && why.cause == Cause::kInvalid) {
    request.max_statements = statements_run;
  } else if (failed == 0) {
    request.refusal = std::move(why);
  }
  put_back_from(std::max<std::size_t>(failed, 1));
}

void CommitGroup::commit(Attempt& attempt) {
  attempt.prepare();
  // T4: R6 and R8 are checked in the same step as the decision.
  for (Request& request : group_) {
    const RequestId* id = listed_ ? id_of(request.message).first : nullptr;
    if (id == nullptr || (!state_.receipts.find(*id) && !state_.receipts.refusal(*id, state_.context.wall()))) continue;
    throw data::Interrupted{{Cause::kPreempted, "its id could not be checked"}};
  }
  bool mutates = false;
  for (Request& request : group_) {
    if (auto* transacted = std::get_if<Transacted>(&request.answer); transacted != nullptr && transacted->blocked) {
      std::uint64_t& last = state_.commons.last_ticket;
      transacted->blocked->ticket = last =
          std::max<std::uint64_t>(last + 1, Duration(state_.context.wall().time_since_epoch()).count());
    }
    const auto [id, finished] = id_of(request.message);
    const std::string receipt = id != nullptr ? encode_answer(request.answer) : "";
    if (receipt.empty()) continue;
    mutates = true;
    request.responder.add_life();
    state_.receipts.drop_finished(state_.effects, id->client, *finished);
    // R7: a late duplicate of a mutation that changed nothing might succeed.
    if (attempt.transaction.written_bytes() > 0 || obeys(Rule::kR7)) {
      state_.receipts.add(state_.effects, *id, home_.position, receipt, state_.context.now());
    }
  }
  const Sequence saw = attempt.decide();
  // An entry that is appended now and committed confirms the term as well as a round would.
  const Sequence needs = mutates ? LogState::kNextEntry : saw;
  for (std::size_t written = attempt.transaction.written_bytes(); Request & request : group_) {
    const std::size_t bytes = answer_bytes(request.answer) + std::exchange(written, 0);
    if (home_.claim) {
      state_.answer(std::move(request.responder), std::move(request.answer), needs, !mutates, home_.claim);
    } else {
      state_.answer(std::move(request.responder), std::move(request.answer), needs, !mutates, bytes);
    }
  }
  progressed_at_ = std::max(progressed_at_, home_.worked_at);
  group_.clear();
  state_.seal_if_large();
}

}  // namespace ringkv
