#include "node/membership/driver.hpp"

#include <fmt/core.h>

#include <set>

#include "common/base/text.hpp"
#include "common/ring/condition.hpp"
#include "node/base/probes.hpp"
#include "node/membership/changes.hpp"
#include "node/membership/probe.hpp"
#include "node/store/space.hpp"

namespace ringkv {
namespace {

using Kind = Change::Kind;
using Ending = Change::Ending;

constexpr Duration kTick = 250ms;
constexpr Duration kTurn = 700ms;  // Members take up a duty one after another, so that they seldom compete.
constexpr Duration kRetryPause = 500ms;
constexpr Duration kGainerPatience = 10s;
// After a move that seemed to fit and did not, or it would be begun and cancelled without end.
constexpr Duration kPauseAfterFullGainer = 1min;
// Joins and evictions wait for a regrouping, so one that is stuck makes way for them.
constexpr Duration kRegroupingPatience = 10s;
constexpr Duration kPauseAfterDroppedRegrouping = 2s;
constexpr int kFailuresBeforeRefusal = 3;
constexpr std::size_t kMaxWishes = 64;

bool has_every_majority(const Ring& ring, const View& view) {
  Serving serving;
  for (const Member& member : ring.members()) {
    if (view.up(member.id)) serving.insert(member.id);
  }
  return outage_of(ring, serving, {}).unavailable == 0;
}

}  // namespace

void Driver::wake() {
  if (!std::exchange(woken_, true)) wake_.sender()(true);
}

Status Driver::submit(Change change) {
  if (change.kind != Kind::kRemove && change.kind != Kind::kForce && change.kind != Kind::kSetReplicas) {
    return Error{Cause::kInvalid, "that kind of change cannot be asked for"};
  }
  if (standing_.ring->find_change(change.id) != nullptr) return Status::ok();
  if (refused_.contains(change.id)) return refused_.at(change.id);
  if (std::ranges::any_of(wishes_, [&](const Wish& wish) { return wish.change.id == change.id; })) return Status::ok();
  if (wishes_.size() >= kMaxWishes) return Error{Cause::kInvalid, "too many changes are waiting their turn"};
  wishes_.push_back({std::move(change)});
  ++standing_.member_table.own_status().queued_changes;
  not_before_ = {};
  wake();
  return Status::ok();
}

Status Driver::cancel(std::uint64_t change) {
  if (!standing_.ring->lost().empty()) return Error{Cause::kInvalid, "a forced removal cannot be rolled back"};
  cancel_id_ = change;
  wake();
  return Status::ok();
}

Task<void> Driver::run() {
  Loop& loop = standing_.env.loop;
  while (!stopped_) {
    if (const RingPtr ring = standing_.ring) {
      if (!seen_ || seen_->epoch() != ring->epoch()) note_epoch(ring);
      std::erase_if(wishes_, [&](const Wish& wish) {
        return ring->find_change(wish.change.id) != nullptr || refused_.contains(wish.change.id);
      });
      const bool joining = ring->find(standing_.self.id) == nullptr;
      standing_.member_table.own_status().queued_changes =
          static_cast<std::uint32_t>(wishes_.size()) + (joining ? 1 : 0);
      if (ring->epoch() > superseded_ && loop.now() >= not_before_) co_await step(ring);
    }
    const std::optional<bool> woken = co_await wake_.next_before(loop.now() + kTick);
    if (woken) woken_ = false;
  }
}

void Driver::note_epoch(const RingPtr& ring) {
  const RingPtr before = std::exchange(seen_, ring);
  const Instant now = standing_.env.loop.now();
  epoch_since_ = now;
  due_since_ = Instant::max();
  not_before_ = {};
  preferred_.reset();
  standing_.member_table.own_status().waiting.clear();
  const std::vector<Change>& past = ring->spec().history;
  const bool overflowed =
      !ring->moving() && !past.empty() && past.back().kind == Kind::kEvict && past.back().ending == Ending::kGainerFull;
  no_eviction_before_ = overflowed ? now + kPauseAfterFullGainer : Instant{};
  if (!before || before->spec().grouping != ring->spec().grouping) {
    grouping_since_ = now;
  } else if (before->is_regrouping()) {
    no_regrouping_before_ = now + kPauseAfterDroppedRegrouping;
  }
}

Task<void> Driver::step(RingPtr ring) {
  if (ring->moving() && ring->spec().change.joiner.id == standing_.self.id) join_id_ = ring->spec().change.id;
  if (ring->find(standing_.self.id) == nullptr) co_return co_await join(ring);
  // A forced change is the way out of a move that can never end, so it waits for nothing.
  auto wish = std::ranges::find(wishes_, Kind::kForce, [](const Wish& queued) { return queued.change.kind; });
  if (wish == wishes_.end() && !ring->moving()) wish = wishes_.begin();
  if (wish != wishes_.end()) co_return co_await grant(ring, *wish);
  if (ring->is_regrouping()) co_return co_await supervise_regrouping(ring);
  if (ring->moving()) co_return co_await supervise(ring);
  co_await maintain(ring);
}

Task<void> Driver::join(RingPtr ring) {
  const Change* last = ring->find_change(join_id_);
  if (last != nullptr && (last->ending == Ending::kCancelled || last->ending == Ending::kGainerFull)) {
    co_return events_.join_refused(printable(fmt::format("{} was cancelled: {}", last->summary, last->reason)));
  }
  const Member* namesake = ring->spec().current.find(standing_.self.name);
  if (ring->moving() && (namesake == nullptr || contains(ring->spec().change.leavers, namesake->id))) co_return;
  if (last != nullptr || join_id_ == 0) join_id_ = standing_.env.random.id();
  Change change{.id = join_id_, .kind = Kind::kJoin, .joiner = standing_.self};

  if (namesake != nullptr) {
    change.kind = Kind::kReplace;
    change.leavers = {namesake->id};
    const std::string address = standing_.peers.address(namesake->id);
    const Roll roll = co_await call_roll(standing_, change.leavers);
    if (!roll.alive.empty()) {
      co_return events_.join_refused(fmt::format("the name {} belongs to a member that is alive at {}; choose another",
                                                 printable(namesake->name), printable(address)));
    }
    // It may be only this node that cannot reach it, unless this node now has its very address.
    const bool gone = address == standing_.member_table.own_status().address ||
                      standing_.member_table.silent_for(namesake->id) >= MemberTable::kDownAfter;
    if (!gone || ring->moving()) co_return;
  }
  const Status begun = co_await begin(ring, change);
  if (begun && namesake != nullptr) reached(Path::kReplaced);
  if (begun) co_return;
  if (begun.error().cause == Cause::kInvalid)
    co_return events_.join_refused("it cannot join: " + begun.error().message);
  put_off("joining", begun.error());
}

// Others only append to the deque, which leaves `wish` in place.
Task<void> Driver::grant(RingPtr ring, Wish& wish) {
  const Status begun = co_await begin(ring, wish.change);
  if (begun) co_return;
  const Error& error = begun.error();
  if (error.in_doubt) wish.in_doubt_during = ring->epoch();
  const bool hopeless =
      error.cause == Cause::kInvalid || (error.cause == Cause::kNoQuorum && ++wish.failures >= kFailuresBeforeRefusal);
  if (!hopeless || wish.in_doubt_during == ring->epoch() || standing_.ring != ring)
    co_return put_off("a change", error);
  if (refused_.size() >= kMaxWishes) refused_.erase(refused_.begin());
  standing_.member_table.own_status().waiting.clear();
  refused_.emplace(wish.change.id, Error{Cause::kInvalid, error.message});
  standing_.log(Severity::kWarning, "a change is refused: " + printable(error.message));
  wake();
}

Task<void> Driver::supervise(RingPtr ring) {
  const MemberTable& member_table = standing_.member_table;
  std::set<NodeId> gainers;
  // A log is filled as a whole, so it waits for the gainers even of a piece that is called filled.
  std::set<LogId> unfilled;
  for (const ArcIndex arc : ring->changing_arcs()) {
    if (!standing_.view->is_filled(ring->epoch(), arc)) unfilled.insert(ring->log_of(arc));
  }
  const bool all_filled = unfilled.empty();
  for (const ArcIndex arc : ring->changing_arcs()) {
    if (!unfilled.contains(ring->log_of(arc))) continue;
    gainers.insert(ring->replicas(arc).gaining.begin(), ring->replicas(arc).gaining.end());
  }
  // Rolling back a forced change would count on the lost members again.
  if (!ring->lost().empty()) gainers.clear();
  const auto full = std::ranges::find_if(gainers, [&](NodeId node) {
    const NodeStatus status = member_table.status_of(node);
    return status.disk_full || (status.space_known && status.room_for_moves == 0);
  });
  const auto silent =
      std::ranges::find_if(gainers, [&](NodeId node) { return member_table.unfit_for(node) > kGainerPatience; });

  Ending ending = Ending::kDone;
  std::string reason;
  if (cancel_id_ == ring->spec().change.id) {
    ending = Ending::kCancelled;
    reason = "an operator cancelled it";
  } else if (!my_turn(*ring, all_filled || full != gainers.end() || silent != gainers.end())) {
    co_return;
  } else if (full != gainers.end()) {
    ending = Ending::kGainerFull;
    reason = fmt::format("the disk of {} is full, with no space for its share", ring->name_of(*full));
  } else if (silent != gainers.end()) {
    const std::vector<NodeId> suspects{*silent};
    const Roll roll = co_await call_roll(standing_, suspects);
    if (!roll.fit.empty()) co_return;
    ending = Ending::kGainerSilent;
    reason = fmt::format("{} is silent or cannot store", ring->name_of(*silent));
  }
  if (ending == Ending::kGainerFull || ending == Ending::kGainerSilent) reached(Path::kChangeCancelledItself);
  const Status ended = co_await end(ring, ending, reason);
  if (!ended) put_off("ending a change", ended.error());
}

// No data moves, so it has no gainers to fail it, and nothing is lost by dropping it.
Task<void> Driver::supervise_regrouping(RingPtr ring) {
  const auto is_filled = [&](ArcIndex arc) { return standing_.view->is_filled(ring->epoch(), arc); };
  const bool all_filled = std::ranges::all_of(ring->changing_arcs(), is_filled);
  const bool is_stuck = standing_.env.loop.now() > epoch_since_ + kRegroupingPatience;
  const bool is_cancelled = cancel_id_ == ring->spec().change.id;
  if (!is_cancelled && wishes_.empty() && !my_turn(*ring, all_filled || is_stuck)) co_return;
  const Ending ending = all_filled && !is_cancelled ? Ending::kDone : Ending::kCancelled;
  const std::string no_reason;
  const Status ended = co_await end(ring, ending, no_reason);
  if (!ended) put_off("ending a regrouping", ended.error());
}

// An eviction goes first. One that cannot begin may stay due for ever, and so holds no regrouping up.
Task<void> Driver::maintain(RingPtr ring) {
  const std::vector<NodeId> overdue = overdue_members(*ring);
  const std::optional<Grouping> grouping = due_grouping(*ring);
  if (overdue.empty() && !grouping) standing_.member_table.own_status().waiting.clear();
  const bool evicts = !overdue.empty() && standing_.env.loop.now() >= no_eviction_before_;
  if (!my_turn(*ring, evicts || grouping.has_value())) co_return;
  if (evicts) {
    const Status begun = co_await evict(ring, overdue);
    if (begun || begun.error().cause == Cause::kPreempted) co_return;
  }
  if (!grouping) co_return;
  const Status regrouped = co_await begin_regrouping(ring, *grouping);
  if (!regrouped) put_off("regrouping the logs", regrouped.error());
}

std::vector<NodeId> Driver::overdue_members(const Ring& ring) const {
  const std::uint64_t limit_ms = standing_.member_table.tunables()[cluster_setting("evict-after")].value;
  std::vector<NodeId> overdue;
  for (const Member& member : ring.members()) {
    // One whose disk hangs or fails is of no more use than one that is silent.
    const Duration silence = standing_.member_table.unfit_for(member.id);
    if (silence >= MemberTable::kDownAfter && std::cmp_greater_equal(silence / 1ms, limit_ms))
      overdue.push_back(member.id);
  }
  return overdue;
}

// All that are overdue go together, or two dead nodes would each block the other's removal.
Task<Status> Driver::evict(RingPtr ring, std::vector<NodeId> leavers) {
  const Change change{.id = standing_.env.random.id(), .kind = Kind::kEvict, .leavers = std::move(leavers)};
  const Status begun = co_await begin(ring, change);
  if (begun) {
    reached(Path::kEvicted);
  } else {
    put_off("evicting " + ring->names_of(change.leavers), begun.error());
  }
  co_return begun;
}

std::optional<Grouping> Driver::due_grouping(const Ring& ring) {
  const Instant now = standing_.env.loop.now();
  const Grouping& current = ring.spec().grouping;
  const std::uint64_t setting = standing_.member_table.tunables()[cluster_setting("logs")].value;
  const std::vector<NodeStatus> members = standing_.statuses_of(ring);
  const Preference preference =
      prefer_grouping(current, now - grouping_since_, static_cast<LogsSetting>(setting), members);
  if (std::exchange(preferred_, preference) != preference) preferred_since_ = now;
  if (preference.grouping == current) return std::nullopt;
  if (now < std::max(preferred_since_ + preference.patience, no_regrouping_before_)) return std::nullopt;
  const auto has_wishes = [](const NodeStatus& member) { return member.up && member.queued_changes > 0; };
  if (std::ranges::any_of(members, has_wishes)) return std::nullopt;
  // To cut a log takes a term on it.
  if (!current.merges_into(preference.grouping) && !has_every_majority(ring, *standing_.view)) return std::nullopt;
  return preference.grouping;
}

Task<Status> Driver::begin_regrouping(RingPtr ring, Grouping wanted) {
  auto plan = [ring, wanted, id = standing_.env.random.id()] { return regroup(*ring, wanted, id); };
  const Result<RingPtr> next = co_await offload(standing_.env.loop, planner_, std::move(plan));
  if (!next) co_return next.error();
  co_return co_await agree(ring, *next);
}

Task<Status> Driver::begin(RingPtr ring, Change change) {
  auto plan = [ring, change = std::move(change)] { return begin_change(*ring, change); };
  const Result<RingPtr> moving = co_await offload(standing_.env.loop, planner_, std::move(plan));
  if (!moving) co_return moving.error();
  const Status possible = co_await check_can_move(standing_, *moving);
  if (!possible) co_return possible;
  // A forced change is the way out of an outage, and its move waits for room instead.
  if ((*moving)->lost().empty()) {
    const std::vector<NodeStatus> statuses = standing_.statuses_of(**moving);
    if (const Status fits = space::check_fit(**moving, statuses); !fits) {
      co_return (*moving)->spec().change.kind == Kind::kEvict
          ? fits
          : fits.error().during("the change is cancelled before it begins");
    }
  }
  co_return co_await agree(ring, *moving);
}

Task<Status> Driver::end(RingPtr ring, Ending ending, std::string reason) {
  auto plan = [ring, ending, reason = std::move(reason)] { return end_change(*ring, ending, reason); };
  const Result<RingPtr> stable = co_await offload(standing_.env.loop, planner_, std::move(plan));
  if (!stable) co_return stable.error();
  co_return co_await agree(ring, *stable);
}

Task<Status> Driver::agree(RingPtr ring, RingPtr wanted) {
  if (stopped_ || standing_.ring != ring) co_return Error{Cause::kWrongRing, "the ring has changed"};
  const Result<RingPtr> chosen = co_await agreement_.propose(ring, wanted);
  if (!chosen) co_return chosen.error();
  superseded_ = ring->epoch();
  if ((*chosen)->spec().grouping != ring->spec().grouping) reached(Path::kRegrouped);
  events_.chosen(*chosen);
  co_return Status::ok();
}

bool Driver::my_turn(const Ring& ring, bool due) {
  const Instant now = standing_.env.loop.now();
  due_since_ = due ? std::min(due_since_, now) : Instant::max();
  int ahead = 0;
  for (const Member& member : ring.members()) {
    if (member.id == standing_.self.id) break;
    if (standing_.view->up(member.id)) ++ahead;
  }
  return due && now >= due_since_ + ahead * kTurn;
}

void Driver::put_off(const std::string& what, const Error& why) {
  const bool passing = why.cause == Cause::kPreempted || why.cause == Cause::kWrongRing;
  not_before_ = standing_.env.loop.now() + standing_.env.random.up_to(kRetryPause) + (passing ? 0s : kRetryPause);
  const std::string excuse = fmt::format("{} must wait: {}", what, printable(why.message));
  if (passing) return;
  standing_.member_table.own_status().waiting = excuse;
  // Its figures differ at each try, which is no news.
  std::string gist = excuse;
  std::erase_if(gist, [](char letter) { return letter == '.' || (letter >= '0' && letter <= '9'); });
  if (std::exchange(last_excuse_, gist) != gist) standing_.log(Severity::kWarning, excuse);
}

}  // namespace ringkv
