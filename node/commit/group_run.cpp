#include "node/commit/group_run.hpp"

#include "common/wire/long_reads.hpp"
#include "node/commit/statements.hpp"

namespace ringkv {
namespace {

using data::Abort;

constexpr std::size_t kEnoughForOneGroup = 4 * kMiB;  // Of what its requests write and answer.

// Where a run of the group has come to a stop.
struct Stop {
  std::size_t index = 0, statements_run = 0;
  std::optional<data::Interrupted> failure;
};

// Those aborts that are a request's outcome. The others end the attempt.
bool is_outcome(Abort why) { return why == Abort::kRefused || why == Abort::kRanTooLong || why == Abort::kUnavailable; }

Stop run_once(RequestLine& line, Attempt& attempt) {
  Stop stop;
  for (std::size_t bytes = 0;; ++stop.index) {
    Request& request = line.group()[stop.index];
    stop.statements_run = 0;
    attempt.mode = request.mutates() ? LockMode::kExclusive : LockMode::kShared;
    attempt.declines_at = is_short_read(request.transact) ? attempt.clock() + kShortRead : Instant::max();
    try {
      request.answer = request.refusal ? Transacted{.refusal = request.refusal}
                                       : run_statements(request.transact, attempt.transaction, request.max_statements,
                                                        stop.statements_run);
    } catch (const data::Interrupted& interrupted) {
      if (!is_outcome(interrupted.why)) throw;
      stop.failure = interrupted;
      return stop;
    }
    bytes += answer_bytes(request.answer);
    if (bytes + attempt.transaction.written_bytes() >= kEnoughForOneGroup || attempt.scripts()->had_their_turn()) {
      line.keep_first(stop.index + 1);
    }
    if (stop.index + 1 < line.group().size()) continue;
    if (std::optional<Error> too_large = attempt.refusal_for_size(bytes)) {
      stop.failure = {std::move(*too_large)};
      // Those before the last statement were short of enough.
      stop.statements_run -= std::min<std::size_t>(stop.statements_run, 1);
    }
    return stop;
  }
}

}  // namespace

bool run_group(RequestLine& line, Attempt& attempt) {
  const bool shared = line.group_is_shared();
  attempt.scripts()->set_shared(shared);
  // The locks stay through each start, so that T2 holds for a refusal too.
  for (;; attempt.start_over()) {
    Stop stop = run_once(line, attempt);
    if (attempt.lock_guessed()) continue;
    const bool ran_too_long = stop.failure && stop.failure->why == Abort::kRanTooLong;
    if (ran_too_long && shared) {
      line.cut_before(stop.index, stop.statements_run);
      return false;
    }
    // A script that has been killed, or a key that is out of reach, would only hold the locks as long again.
    if (attempt.has_stale_time() && (!stop.failure || stop.failure->why == Abort::kRefused)) continue;
    if (!stop.failure) return true;
    const bool may_fit_alone = stop.failure->why == Abort::kRefused;
    line.cut_at_failure(stop.index, stop.statements_run, std::move(stop.failure->error), may_fit_alone);
  }
}

}  // namespace ringkv
