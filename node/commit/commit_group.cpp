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

Task<bool> pause_for(Loop& loop, Duration duration) {
  co_await sleep(loop, duration);
  co_return true;
}

}  // namespace

// Takes the requests of one first key through their attempts, on one fiber, until none is left.
class CommitGroup {
 public:
  CommitGroup(CommitGroups& all, Fiber& fiber, Request&& first)
      : all_(all),
        home_{all.resources_, all.state_, all.decisions_, fiber, first.transact.home, first.position},
        line_(std::move(first)) {
    home_.before_waiting = [this] {
      if (!std::exchange(has_waited_, true)) all_.waiting_[home_.key] = this;
    };
    // A script that is being run stores its text by a request, which must not wait for that script's turn to end.
    const std::vector<Statement>& statements = group_.front().transact.statements;
    home_.uses_budget = statements.empty() || statements.front().database != kScriptDatabase;
  }
  CommitGroup(const CommitGroup&) = delete;
  CommitGroup& operator=(const CommitGroup&) = delete;
  ~CommitGroup() {
    if (has_waited_) all_.waiting_.erase(home_.key);
  }

  void drive() {
    for (; !group_.empty(); fill_group()) {
      follow_last_decision();
      wanted_.clear();
      for (attempts_ = 0; !group_.empty(); ++attempts_) {
        if (home_.share && home_.share->must_wait()) wait_for_budget();
        attempt_group();
      }
      home_.share = nullptr;
      home_.slow.reset();
    }
  }

  void add(Request&& request) { line_.add(std::move(request)); }
  void cancel() { home_.fiber.cancel(); }
  [[nodiscard]] bool is_working_toward(const RequestId& id) const {
    return (home_.share || context_.now() - kLongestGapInWork <= home_.worked_at) && line_.has(id);
  }

 private:
  template <class T>
  void wait(Task<T> task) {
    home_.before_waiting();
    std::ignore = home_.fiber.await(context_.env.loop, std::move(task));
  }

  void fill_group() {
    const Instant too_old = context_.now() - kPatienceForKeys;
    line_.fill_group(progressed_at_ > too_old ? Instant::min() : too_old);
  }

  // The group is likely to want the same keys, and would find them busy and then have to ask for them one by one.
  void follow_last_decision() {
    if (!home_.decisions.holds_keys_of(home_.position)) return;
    wait(home_.decisions.until_spread());
    fill_group();
  }

  // Between attempts, so that it holds no lock. If it is cancelled, the next attempt fails at once.
  void wait_for_budget() {
    reached(Path::kBudgetAwaited);
    home_.slow = state_.receipts().keep_longer();
    wait(home_.share->wait());
    // A write that is committed stays in memory until it is stored, and so do those of other coordinators.
    const Instant impatient_at = context_.now() + kPatienceForKeys;
    const auto disk_is_behind = [&] {
      return context_.now() < impatient_at ? context_.store.unwritten_bytes() > kLittleUnwritten
                                           : context_.store.overloaded();
    };
    while (disk_is_behind() && !state_.ended() && !home_.fiber.cancelled()) {
      wait(pause_for(context_.env.loop, kLongestPause));
    }
    progressed_at_ = context_.now();
    attempts_ = 1;
  }

  void attempt_group() {
    const Instant deadline = std::max(group_.front().arrived, progressed_at_) + kPatienceForKeys;
    Attempt attempt(home_, deadline);
    data::Interrupted failure;
    try {
      return run_and_commit(attempt);
    } catch (const data::Interrupted& interrupted) {
      failure = interrupted;
    }
    if (state_.ended()) return line_.fail_group(state_.status().error());
    using enum data::Abort;
    if (failure.why != kConflict && failure.why != kUnavailable && failure.why != kOverBudget)
      return line_.fail_group(failure.error);
    attempt.add_wanted(wanted_);
    if (failure.why == kOverBudget) return;
    reached(Path::kAttemptRepeated);
    if (failure.why == kConflict && (context_.now() < deadline || attempts_ < kAttemptsAtOnce)) return;
    // The one that has waited longest gives up. It leaves a receipt of that, so that no duplicate of it runs later.
    line_.keep_first(1);
    group_.front().refusal = std::move(failure.error);
  }

  void run_and_commit(Attempt& attempt) {
    if (attempts_ >= kAttemptsAtOnce) {
      const Duration most = std::min(attempts_ * Duration(1ms), kLongestPause);
      attempt.await(pause_for(context_.env.loop, attempt.random().up_to(most)));
    }
    attempt.wait_for(LogState::Access::kReaders);
    answer_repeats(attempt);
    if (group_.empty()) return;
    if (!group_.front().refusal) lock_named_keys(attempt);
    if (!run_group(line_, attempt)) return wanted_.clear();
    attempt.prepare();
    decide(attempt);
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
      } else if (attempt.await(answer_repeat(state_, request->transact.id, request->responder, read))) {
        request = group_.erase(request);
      }
    }
  }

  // A lone key is locked as it is opened.
  void lock_named_keys(Attempt& attempt) {
    const std::vector<Statement>& first = group_.front().transact.statements;
    if (attempts_ == 0 && group_.size() == 1 && !first.empty() && first.front().operation) return;
    std::vector<KeyName> named;
    for (const Request& request : group_) add_named_keys(request.transact, request.max_statements, named);
    if (named.size() <= 1 && attempts_ == 0) return;
    for (KeyName& key : named) wanted_.insert({state_.position_of(key.name), std::move(key)});
    attempt.lock_all(wanted_, attempts_ > 0);
  }

  // T4: R6 and R8 are checked in the same step as the decision.
  void decide(Attempt& attempt) {
    if (has_waited_ && !std::ranges::all_of(group_, [this](const Request& each) { return is_new(each); })) {
      throw data::Interrupted{{Cause::kUnavailable, "its id could not be checked"}, data::Abort::kConflict};
    }
    std::size_t written = attempt.transaction.written_bytes();
    bool mutates = false;
    for (Request& request : group_) {
      if (request.answer.blocked) request.answer.blocked->ticket = next_ticket();
      if (request.mutates()) mutates |= add_receipt(request, written > 0);
    }
    const Sequence saw = attempt.decide();
    for (Request& request : group_) {
      const LogState::Footprint footprint{answer_bytes(request.answer) + std::exchange(written, 0), home_.share};
      if (mutates) {
        state_.answer_write(std::move(request.responder), std::move(request.answer), footprint);
      } else {
        state_.answer_read(std::move(request.responder), std::move(request.answer), saw, footprint);
      }
    }
    progressed_at_ = std::max(progressed_at_, home_.worked_at);
    group_.clear();
    state_.seal_if_large();
  }

  // False for an answer that has none.
  bool add_receipt(Request& request, bool has_written) {
    const Transact& transact = request.transact;
    const std::string receipt = receipt_of(transact, request.answer);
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
  bool has_waited_ = false;
  std::set<Target> wanted_;  // By the group's earlier attempts.
  int attempts_ = 0;
  Instant progressed_at_ = Instant::min();  // The end of its last wait for the budget, or of its last long work.
};

CommitGroups::~CommitGroups() {
  while (!waiting_.empty()) waiting_.begin()->second->cancel();
}

void CommitGroups::run(Request&& request) {
  const auto ahead = waiting_.empty() ? waiting_.end() : waiting_.find(request.transact.home);
  if (ahead != waiting_.end()) return ahead->second->add(std::move(request));
  Fiber::run([this, &request](Fiber& fiber) { CommitGroup(*this, fiber, std::move(request)).drive(); });
}

bool CommitGroups::is_working_toward(const std::string& home, const RequestId& id) const {
  const auto group = waiting_.find(home);
  return group != waiting_.end() && group->second->is_working_toward(id);
}

}  // namespace ringkv
