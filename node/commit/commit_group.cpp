#include "node/commit/commit_group.hpp"

#include "node/base/probes.hpp"
#include "node/commit/group_run.hpp"
#include "node/commit/repeats.hpp"
#include "node/commit/statements.hpp"

namespace ringkv {
namespace {

constexpr Duration kLongestGapInWork = 1s;
constexpr std::size_t kLittleUnwritten = 16 * kMiB;
constexpr int kAttemptsAtOnce = 2;
constexpr Duration kLongestPause = 20ms;
constexpr std::size_t kLargeReceipt = 4 * kKiB;
constexpr Duration kStalledPool = 250ms;  // Well above a failover.

Task<bool> pause_for(Loop& loop, Duration duration) {
  co_await sleep(loop, duration);
  co_return true;
}

}  // namespace

// Takes the requests of one home key through their attempts, on one fiber, until none is left.
class CommitGroup {
 public:
  CommitGroup(CommitGroups& all, Fiber& fiber, Request&& first)
      : all_(all),
        home_{all.resources_, all.state_, all.decisions_, fiber, first.transact.home, first.position},
        line_(std::move(first)) {
    home_.before_waiting = [this] {
      if (place_) return;
      place_ = all_.waiting_.insert(all_.waiting_.end(), this);
      began_ = context_.now();
      has_line_ = has_line_ && all_.lines_.try_emplace(home_.key, this).second;
    };
    // A script that is being run stores its text by a request, which must not wait for that script's turn to end.
    const std::vector<Statement>& statements = group_.front().transact.statements;
    home_.uses_budget = statements.empty() || statements.front().database != kScriptDatabase;
  }
  CommitGroup(const CommitGroup&) = delete;
  CommitGroup& operator=(const CommitGroup&) = delete;
  ~CommitGroup() {
    if (!place_) return;
    all_.waiting_.erase(*place_);
    if (has_line_) all_.lines_.erase(home_.key);
  }

  void drive() {
    for (; !group_.empty(); fill_group()) {
      if (place_) {
        began_ = context_.now();
        home_.turn = {began_};
      }
      follow_last_decision();
      wanted_ = {};
      for (attempts_ = 0; !group_.empty(); ++attempts_) {
        if (home_.share && home_.share->must_wait()) wait_for_budget();
        attempt_group();
        if (std::exchange(scatters_, false) && group_.size() > 1) scatter();
      }
      home_.share = nullptr;
      home_.slow.reset();
      home_.age.reset();
      home_.is_all_remote = false;
    }
  }

  void add(Request&& request) { line_.add(std::move(request)); }
  // From outside, while it waits.
  void break_up_if_stalled() {
    if (!is_pool_ || context_.now() < began_ + kStalledPool) return;
    if (std::exchange(has_line_, false)) all_.lines_.erase(home_.key);
    if (std::deque<Request> behind = line_.take_behind(); !behind.empty())
      all_.scope_.spawn(all_.run_soon(std::move(behind)));
    if (group_.size() > 1 && attempt_ != nullptr) scatters_ |= attempt_->abort();
  }
  void cancel() { home_.fiber.cancel(); }
  [[nodiscard]] bool is_working_toward(const std::string& home, const RequestId& id) const {
    return home == home_.key && (home_.share || context_.now() - kLongestGapInWork <= home_.worked_at) && line_.has(id);
  }

 private:
  template <class T>
  void wait(Task<T> task, Holdup holdup) {
    home_.before_waiting();
    const Instant began = context_.now();
    std::ignore = home_.fiber.await(context_.env.loop, std::move(task));
    home_.turn.waited[holdup] += context_.now() - began;
  }

  void scatter() {
    reached(Path::kPoolScattered);
    line_.keep_first(1);
    std::deque<Request> others = line_.take_behind();
    for (Request& request : others) request.alone = true;
    all_.scope_.spawn(all_.run_soon(std::move(others)));
    wanted_ = {};
  }

  void fill_group() {
    const Instant too_old = context_.now() - kPatienceForKeys;
    line_.fill_group(progressed_at_ > too_old ? Instant::min() : too_old);
  }

  // The group is likely to want the same keys, and would only wait for them, holding others.
  void follow_last_decision() {
    if (!home_.decisions.holds_keys_of(home_.position)) return;
    wait(home_.decisions.until_spread(), Holdup::kOtherLogs);
    fill_group();
  }

  // Between attempts, so that it holds no lock. If it is cancelled, the next attempt fails at once.
  void wait_for_budget() {
    reached(Path::kBudgetAwaited);
    home_.slow = state_.receipts().keep_longer();
    wait(home_.share->wait(), Holdup::kBudget);
    // A write that is committed stays in memory until it is stored, and so do those of other coordinators.
    const Instant impatient_at = context_.now() + kPatienceForKeys;
    const auto disk_is_behind = [&] {
      return context_.now() < impatient_at ? context_.store.unwritten_bytes() > kLittleUnwritten
                                           : context_.store.overloaded();
    };
    while (disk_is_behind() && !state_.ended() && !home_.fiber.cancelled()) {
      wait(pause_for(context_.env.loop, kLongestPause), Holdup::kBudget);
    }
    progressed_at_ = context_.now();
    attempts_ = 1;
  }

  void attempt_group() {
    const Instant deadline = std::max(group_.front().arrived, progressed_at_) + kPatienceForKeys;
    Attempt attempt(home_, deadline);
    std::optional<data::Interrupted> interruption;
    attempt_ = &attempt;
    try {
      run_and_commit(attempt);
    } catch (const data::Interrupted& interrupted) {
      interruption = interrupted;
    }
    attempt_ = nullptr;
    if (!interruption) return;
    data::Interrupted& failure = *interruption;

    if (state_.ended()) return line_.fail_group(state_.status().error());
    using enum data::Abort;
    if (failure.why != kConflict && failure.why != kUnavailable && failure.why != kOverBudget)
      return line_.fail_group(failure.error);
    attempt.add_wanted(wanted_);
    if (failure.why == kOverBudget || scatters_) return;
    reached(Path::kAttemptRepeated);
    if (failure.why == kConflict && (context_.now() < deadline || attempts_ < kAttemptsAtOnce)) return;
    // The one that has waited longest gives up. It leaves a receipt of that, so that no duplicate of it runs later.
    line_.keep_first(1);
    group_.front().refusal = std::move(failure.error);
  }

  void run_and_commit(Attempt& attempt) {
    if (attempts_ >= kAttemptsAtOnce) {
      const Duration most = std::min(attempts_ * Duration(1ms), kLongestPause);
      attempt.await(pause_for(context_.env.loop, attempt.random().up_to(most)), Holdup::kLocks);
    }
    if (home_.gave_way) wait_for_woken(attempt);
    attempt.wait_for(LogState::Access::kReaders);
    answer_repeats(attempt);
    if (group_.empty()) return;
    if (!group_.front().refusal) lock_named_keys(attempt);
    if (!run_group(line_, attempt)) {
      wanted_ = {};
      return;
    }
    attempt.prepare();
    decide(attempt);
  }

  // With no lock. Another log does not say when its turn is over, so there the attempts' own pauses must do.
  void wait_for_woken(Attempt& attempt) {
    const KeyName key = std::exchange(home_.gave_way, std::nullopt).value();
    const auto is_over = [&] { return !state_.takers_of || state_.takers_of(key) != Takers::kWoken; };
    if (is_over()) return;
    home_.share = nullptr;  // The one that was woken may need it.
    attempt.await(state_.wait_until(is_over, group_.front().arrived + kLongestGivingWay), Holdup::kLine);
    attempts_ = 0;
  }

  [[nodiscard]] bool is_new(const Request& request) const {
    return !request.mutates() || state_.receipts().is_new(request.transact.id, context_.wall());
  }

  void answer_repeats(Attempt& attempt) {
    for (auto request = group_.begin(); request != group_.end();) {
      const auto read = [&request](std::string_view receipt) {
        return to_message(read_receipt(request->transact, receipt));
      };
      if (is_new(*request)) {
        ++request;
      } else if (attempt.await(answer_repeat(state_, request->transact.id, request->responder, read),
                               Holdup::kCommit)) {
        request = group_.erase(request);
      }
    }
  }

  // Keys that are all here are locked as they are opened.
  void lock_named_keys(Attempt& attempt) {
    const Ring& ring = *context_.ring;
    const std::vector<Statement>& first = group_.front().transact.statements;
    const bool is_lone_key = group_.size() == 1 && !first.empty() && first.front().operation;
    if (attempts_ == 0 && (is_lone_key || (ring.logs().size() == 1 && !ring.moving()))) return;

    bool needs_locks = attempts_ > 0;
    const NamedKeyVisitor look = [&](Database /*database*/, const std::string& name, bool /*writes*/) {
      needs_locks = needs_locks || (name != home_.key && !attempt.is_here(state_.position_of(name)));
    };
    const NamedKeyVisitor add = [this](Database database, const std::string& name, bool writes) {
      wanted_.add({state_.position_of(name), {database, name}}, writes ? LockMode::kExclusive : LockMode::kShared);
    };
    for (const Request& request : group_) {
      if (!needs_locks) for_each_named_key(request.transact, request.max_statements, look);
    }
    if (!needs_locks) return;
    for (const Request& request : group_) for_each_named_key(request.transact, request.max_statements, add);
    attempt.lock_all(wanted_);
  }

  [[nodiscard]] bool is_confirmed(const Attempt& attempt, const Transact& request) const {
    if (!attempt.stays_home()) return attempt.is_confirmed();
    const bool confirmed = state_.term().is_confirmed_by(request.sender, request.promise);
    if (confirmed) reached(Path::kConfirmedBySender);
    return confirmed;
  }

  // T4: R6 and R8 are checked in the same step as the decision.
  void decide(Attempt& attempt) {
    if (place_ && !std::ranges::all_of(group_, [this](const Request& each) { return is_new(each); })) {
      throw data::Interrupted{{Cause::kUnavailable, "its id could not be checked"}, data::Abort::kConflict};
    }
    std::size_t written = attempt.transaction.written_bytes();
    bool mutates = false;
    for (Request& request : group_) {
      if (request.answer.blocked) request.answer.blocked->ticket = next_ticket();
      if (request.mutates()) mutates |= add_receipt(request, written > 0 || attempt.transaction.flushed() != 0);
    }
    const std::uint64_t client = group_.front().transact.client;
    const bool is_all_its =
        std::ranges::all_of(group_, [client](const Request& each) { return each.transact.client == client; });
    const auto [saw, letters] = attempt.decide(is_all_its ? client : 0);
    context_.counters[gauge("home_requests")] += group_.size();
    if (attempt.crosses_arcs()) context_.counters[gauge("crossing_requests")] += group_.size();
    for (Request& request : group_) {
      profile(request);
      const LogState::Footprint footprint{answer_bytes(request.answer) + std::exchange(written, 0), home_.share};
      if (mutates) {
        state_.answer_write(std::move(request.responder), std::move(request.answer), footprint, letters);
      } else if (is_confirmed(attempt, request.transact)) {
        state_.answer_confirmed(std::move(request.responder), std::move(request.answer), saw, footprint, letters);
      } else {
        state_.answer_read(std::move(request.responder), std::move(request.answer), saw, footprint, letters);
      }
    }
    progressed_at_ = std::max(progressed_at_, home_.worked_at);
    group_.clear();
    state_.seal_if_large();
  }

  void profile(Request& request) {
    const std::size_t ran = request.answer.outcome ? 1 : request.answer.ends.size();
    request.responder.show_to(
        context_.profile->note_decided(request.transact, ran, request.arrived, place_ ? &home_.turn : nullptr));
  }

  // False for an answer that has none.
  bool add_receipt(Request& request, bool has_written) {
    const Transact& transact = request.transact;
    const Transacted& answer = request.answer;
    // Only a listener knows to start again when it finds that nothing ran.
    const bool is_light = transact.sender != NodeId::kNone && answer.replies.size() >= kLargeReceipt &&
                          transact.to_watch.empty() && (!has_written || is_reads(transact, answer.ends.size()));
    const std::string receipt = is_light ? receipt_of(transact, {}) : receipt_of(transact, answer);
    if (receipt.empty()) return false;
    request.responder.add_life();
    state_.receipts().drop_finished(transact.id.client, transact.finished);
    // R7: a late duplicate of a mutation that changed nothing might succeed.
    if (has_written || obeys(Rule::kR7)) state_.receipts().add(transact.id, home_.position, receipt, context_.now());
    return true;
  }

  std::uint64_t next_ticket() {
    std::uint64_t& last = home_.resources.last_ticket;
    last = std::max<std::uint64_t>(last + 1, Duration(context_.wall().time_since_epoch()).count());
    return last;
  }

  CommitGroups& all_;
  LogState& state_ = all_.state_;
  const Context& context_ = state_.context();
  Attempt::Home home_;
  RequestLine line_;
  std::vector<Request>& group_ = line_.group();
  std::optional<std::list<CommitGroup*>::iterator> place_;  // Once it has waited.
  const bool is_pool_ = group_.front().transact.pooled;
  bool has_line_ = !group_.front().alone, scatters_ = false;
  Instant began_;  // Of the group.
  Attempt* attempt_ = nullptr;
  Wanted wanted_;  // By the group's earlier attempts.
  int attempts_ = 0;
  Instant progressed_at_ = Instant::min();  // The end of its last wait for the budget, or of its last long work.
};

CommitGroups::~CommitGroups() {
  while (!waiting_.empty()) waiting_.front()->cancel();
}

void CommitGroups::run(Request&& request) {
  const auto ahead = lines_.empty() || request.alone ? lines_.end() : lines_.find(request.transact.home);
  if (ahead != lines_.end()) return ahead->second->add(std::move(request));
  Fiber::run([this, &request](Fiber& fiber) { CommitGroup(*this, fiber, std::move(request)).drive(); });
}

// Not inside the group that they come from.
Task<void> CommitGroups::run_soon(std::deque<Request> requests) {
  co_await sleep(state_.context().env.loop, 0s);
  for (Request& request : requests) run(std::move(request));
}

void CommitGroups::tick() {
  for (CommitGroup* group : waiting_) group->break_up_if_stalled();
}

bool CommitGroups::is_working_toward(const std::string& home, const RequestId& id) const {
  return std::ranges::any_of(waiting_, [&](const CommitGroup* group) { return group->is_working_toward(home, id); });
}

}  // namespace ringkv
