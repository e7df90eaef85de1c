#include "node/commit/group_run.hpp"

#include "common/commands/table.hpp"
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

// These take nothing that a blocked command is after.
constexpr std::string_view kPushes[] = {"lpush", "lpushx", "rpush", "rpushx", "xadd", "zadd", "zincrby"};

// A key of the statement that a blocked command should have first, as it would in Redis: one for which it has been
// woken, or will be by what has been run so far.
std::optional<KeyName> key_to_leave(const Statement& statement, Attempt& attempt) {
  const Result<const data::Command*> command = data::look_up(statement.args);
  if (statement.operation || !command || std::ranges::count(kPushes, (*command)->name) > 0) return std::nullopt;
  for (const std::size_t index : (*command)->key_indexes(statement.args)) {
    KeyName key{statement.database, statement.args[index]};
    if (attempt.takers_of(key) == Takers::kNone) continue;
    // Whoever holds its lock may be about to wake one.
    const data::Key& opened = attempt.transaction.open(key.database, key.name);
    const Takers takers = attempt.takers_of(key);
    if (takers == Takers::kWoken || (takers == Takers::kWaiting && opened.changed() && opened.exists())) return key;
  }
  return std::nullopt;
}

bool may_give_way(const Request& request, const Attempt& attempt) {
  return attempt.may_meet_takers() && !request.transact.woken && !request.refusal &&
         attempt.clock() < request.arrived + kLongestGivingWay;
}

// The same, among the statements that the request must begin with.
std::optional<KeyName> key_to_leave(const Request& request, Attempt& attempt) {
  if (!may_give_way(request, attempt)) return std::nullopt;
  for (const Statement& statement : request.transact.statements) {
    std::optional<KeyName> key = key_to_leave(statement, attempt);
    if (key || request.transact.divisible) return key;
  }
  return std::nullopt;
}

Stop run_once(RequestLine& line, Attempt& attempt) {
  if (std::optional<KeyName> key = key_to_leave(line.group().front(), attempt)) attempt.give_way_on(std::move(*key));
  Stop stop;
  for (std::size_t bytes = 0;; ++stop.index) {
    Request& request = line.group()[stop.index];
    stop.statements_run = 0;
    attempt.mode = request.mutates() ? LockMode::kExclusive : LockMode::kShared;
    attempt.declines_at = is_short_read(request.transact) ? attempt.clock() + kShortRead : Instant::max();
    GivesWay gives_way;
    if (may_give_way(request, attempt))
      gives_way = [&attempt](const Statement& next) { return key_to_leave(next, attempt).has_value(); };
    try {
      request.answer = request.refusal ? Transacted{.refusal = request.refusal}
                                       : run_statements(request.transact, attempt.transaction, request.max_statements,
                                                        stop.statements_run, gives_way);
    } catch (const data::Interrupted& interrupted) {
      if (!is_outcome(interrupted.why)) throw;
      stop.failure = interrupted;
      return stop;
    }
    bytes += answer_bytes(request.answer);
    if (bytes + attempt.transaction.written_bytes() >= kEnoughForOneGroup || attempt.scripts()->had_their_turn() ||
        (stop.index + 1 < line.group().size() && key_to_leave(line.group()[stop.index + 1], attempt))) {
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
