#include "node/log/term.hpp"

#include "node/base/probes.hpp"
#include "node/log/parts.hpp"
#include "node/log/replicator.hpp"

namespace ringkv {
namespace {

using State = Term::Follower::State;

// A replica says when it has caught up, so these only make up for a lost message.
constexpr Duration kAskVoterAgain = 200ms;
constexpr Duration kAskLearnerAgain = 1s;

// The opening entry, which follows whatever each segment has.
std::vector<Part> from_each_head(const Part& opening, const History& history) {
  std::vector<Part> parts;
  for (const Segment& segment : history.segments) {
    parts.push_back(history.segments.size() == 1 ? opening : clip(opening, segment.region));
    parts.back().start = segment.head;
  }
  return parts;
}

// A peer that is changing epoch or is busy will soon answer.
bool is_passing(const Error& error) { return error.cause == Cause::kWrongRing || error.cause == Cause::kOverloaded; }

}  // namespace

Term::Term(Replica& owner, Replicator& replicator)
    : replica(owner),
      claim{owner.log(), owner.promise()},
      context_(owner.context),
      replicator_(replicator),
      progressed_(context_.env.loop) {
  followers.push_back({context_.self});
  for (const NodeId node : replica.quorum.voters) {
    if (node != context_.self) followers.push_back({node});
  }
  for (const NodeId node : replica.quorum.learners) followers.push_back({node});
  for (Follower& follower : followers) follower.held = replica.quorum.held_by(follower.node);
}

TermPtr Term::open(Replica& replica, Replicator& replicator, bool predates_logs) {
  RINGKV_CHECK(!replica.term && replica.promise().node == replica.context.self, replica.promise());
  const TermPtr term = std::make_shared<Term>(replica, replicator);
  replica.term = term;
  std::string effects;
  for (const Segment& segment : replica.history.segments) {
    const Summary summary = segment.at_head();
    term->joint_ |= summary.joint == term->claim.ballot.epoch;
    term->founded_ &= std::ranges::all_of(summary.stretches, &Stretch::founded);
  }
  if (!term->founded_ && !predates_logs) {
    add_effect(effects, Effect::Kind::kFounded, Span::all());
    term->founded_ = true;
  }
  // The arc may have been called filled before it had a log, so its move can end at any time.
  term->joint_ |= !term->founded_ && replica.quorum.changes;
  if (term->joint_) add_effect(effects, Effect::Kind::kJoint, Span::all());
  term->append(effects);
  if (term->joint_ && term->founded_) term->fills_at_ = term->head_;
  return term;
}

Sequence Term::append(std::string_view effects) {
  // No replica could be sent it, and every later term would be stuck behind it. Requests are checked before this.
  if (effects.size() > context_.limits().entry_bytes()) end({Cause::kOverloaded, "an entry was too large for a frame"});
  if (ended_) return head_ + 1;
  RINGKV_CHECK(replica.promise() == claim.ballot, replica.promise(), claim.ballot);
  commit_due_ = (committed_ == head_ ? context_.now() + kRoundTimeout : commit_due_) + transfer_time(effects.size());
  const Stamp next = stamp(++head_);
  std::vector<Part> parts{{.start = stamp(head_ - 1), .end = next}};
  if (!effects.empty()) parts.front().entries.push_back({next, Slice(effects)});
  if (head_ == 1) parts = from_each_head(parts.front(), replica.history);
  if (head_ == 1) opening_ = parts;
  store(std::move(parts));
  replicator_.mark(*this);
  return head_;
}

Run Term::run_of(std::vector<Part> parts, Follower& follower) const {
  for (Part& part : parts) part.commit = committed_ == 0 ? Stamp{} : stamp(committed_);
  follower.sent = parts.front().end.sequence;
  follower.told_commit = std::min(committed_, follower.sent);
  follower.told_trim = trim_;
  follower.has_news = false;
  return {claim, trim_, std::move(parts)};
}

// This node's own replica takes each run at once, so that the others can be sent it from there.
void Term::store(std::vector<Part> parts) {
  if (!replica.take(run_of(std::move(parts), followers.front())))
    return end({Cause::kUnfit, "it is replacing its copy"});
  context_.store.after_journal([self = shared_from_this(), ack = replica.ack()] {
    if (!self->ended_) self->on_ack(self->followers.front(), 0, ack);
  });
}

void Term::tell_self() {
  const Follower& own = followers.front();
  if (ended_ || (own.told_commit == committed_ && own.told_trim == trim_)) return;
  store({{.start = stamp(head_), .end = stamp(head_)}});
}

std::uint64_t Term::confirm() {
  if (ended_) return wanted_round_ + 1;
  if (confirmed_ == wanted_round_) confirm_due_ = context_.now() + kRoundTimeout;
  // Its own promise stands, or the term would have ended.
  wanted_round_ = begun_round_ + 1;
  followers.front().confirmed = wanted_round_;
  replicator_.mark(*this);
  if (replica.quorum.needed == 1) {
    context_.env.loop.post([self = shared_from_this()] {
      self->begin_round();
      if (!self->ended_) self->advance();
    });
  }
  return wanted_round_;
}

Task<Status> Term::reach(Sequence sequence, std::uint64_t round) {
  const auto done = [this, sequence, round] { return ended_ || (committed_ >= sequence && confirmed_ >= round); };
  co_await progressed_.until(done);
  co_return ended_ ? *ended_ : Status::ok();
}

Task<Status> Term::settle() {
  const Sequence sequence = head_;
  const Status reached = co_await reach(sequence);
  if (!reached) co_return reached;
  if (followers.front().told_commit < sequence) tell_self();
  co_await replica.apply_through(stamp(sequence));
  co_return ended_ ? *ended_ : Status::ok();
}

void Term::hurry() {
  tell_self();
  if (ended_) return;
  for (Follower& follower : std::span(followers).subspan(1)) {
    follower.has_news = follower.told_commit < committed_ || follower.told_trim < trim_;
    if (follower.state == State::kBehind && context_.now() >= follower.ask_again) enter(follower, State::kUnknown);
    if (has_run_for(follower)) replicator_.mark(*this);
  }
}

void Term::found() {
  std::string effects;
  add_effect(effects, Effect::Kind::kFounded, Span::all());
  append(effects);
  founded_ = true;
  if (joint_) fills_at_ = head_;
}

void Term::defer_joint(bool defers) {
  const bool resumes = std::exchange(defers_joint_, defers) && !defers;
  if (resumes && !ended_ && replica.quorum.changes && !filled_) advance_move();
}

void Term::end(Error why) {
  if (ended_) return;
  const TermPtr alive = std::exchange(replica.term, nullptr);
  ended_ = std::move(why);
  ended_at_ = context_.now();
  progressed_.notify();
  if (on_progress) on_progress();
}

void Term::tick() {
  const Instant now = context_.now();
  // The quorum may need a voter that is copying a snapshot, and under a new ballot it would have to begin again.
  const auto copies = [this](const Follower& each) {
    return each.state == State::kBehind && !each.failure && replica.quorum.votes(each.node);
  };
  if (now < replica.held_until && std::ranges::any_of(followers, copies)) {
    commit_due_ = std::max(commit_due_, now + kRoundTimeout);
  }
  // The entries of other logs share its links and disks.
  const Duration grace = context_.store.congestion();
  if (committed_ < head_ && now > commit_due_ + grace) {
    reached(Path::kTermStalled);
    return end(no_quorum([](const Term& term, const Follower& each) { return each.head <= term.committed_; }));
  }
  if (confirmed_ < wanted_round_ && now > confirm_due_ + grace) {
    reached(Path::kTermStalled);
    return end(no_quorum([](const Term& term, const Follower& each) { return each.confirmed <= term.confirmed_; }));
  }
  if (now >= next_sample_) {
    overdue_ = std::exchange(next_overdue_, committed_);
    next_sample_ = now + kLongestUnnoticedLag / 2;
  }
  // In a busy log the news rides with the next entry.
  const bool quiet = std::exchange(head_at_tick_, head_) == head_;
  if (quiet || std::ranges::count(followers, State::kBehind, &Follower::state) > 0) hurry();
}

bool Term::has_run_for(const Follower& follower) const {
  return follower.state == State::kUnknown ||
         (follower.state == State::kInStep && (follower.sent < head_ || follower.has_news));
}

Run Term::next_run(Follower& follower) {
  std::optional<std::vector<Part>> parts;
  if (follower.state == State::kInStep && follower.sent == 0) {
    parts = opening_;
    if (!replica.quorum.votes(follower.node)) enter(follower, State::kBehind);
  } else if (follower.state == State::kInStep) {
    parts = replica.history.between(stamp(follower.sent), stamp(head_), context_.limits().chunk_bytes);
  }
  if (!parts) {
    parts = std::vector<Part>{{.start = stamp(head_), .end = stamp(head_)}};
    enter(follower, State::kBehind);
  }
  if (follower.held != replica.region) parts = clip(*parts, follower.held);
  if (!context_.ring->is_past_gate() || !obeys(Rule::kL8)) parts = span_by_span(*parts, follower.held);
  return run_of(std::move(*parts), follower);
}

bool Term::wants_confirm(const Follower& follower) const {
  return confirmed_ < wanted_round_ && follower.asked < wanted_round_ &&
         (joint_ || replica.quorum.votes(follower.node));
}

void Term::enter(Follower& follower, State state) {
  follower.state = state;
  ++follower.spell;
  if (state != State::kBehind) return replicator_.mark(*this);
  follower.ask_again = context_.now() + (replica.quorum.votes(follower.node) ? kAskVoterAgain : kAskLearnerAgain);
}

void Term::on_ack(Follower& follower, std::uint32_t spell, const Ack& ack) {
  if (ack.promise != claim.ballot) {
    replica.admit(ack.promise);
    return;
  }
  follower.failure.reset();
  follower.head = std::max(follower.head, ack.head);
  follower.committed = std::max(follower.committed, ack.committed);
  if (spell == follower.spell && ack.head == 0) {
    enter(follower, State::kBehind);
  } else if (spell == follower.spell && follower.state == State::kBehind) {
    follower.sent = ack.head;
    follower.told_commit = ack.committed;  // It heard nothing from a run that it could not take.
    enter(follower, State::kInStep);
  }
  advance();
}

void Term::on_caught_up(NodeId node, const Ack& ack) {
  const auto follower = std::ranges::find(followers, node, &Follower::node);
  if (follower == followers.end() || ack.promise != claim.ballot || ack.head == 0 || ack.head > head_) return;
  // Its answer to a run that it could not take may still be on its way.
  enter(*follower, State::kBehind);
  on_ack(*follower, follower->spell, ack);
  replicator_.wake(node);
}

void Term::on_confirm(Follower& follower, std::uint64_t round, const Ballot& promise) {
  if (promise != claim.ballot) {
    replica.admit(promise);
    return;
  }
  follower.confirmed = std::max(follower.confirmed, round);
  if (confirmed_ < round) advance();
}

void Term::on_failure(Follower& follower, const Error& error) {
  follower.failure = error;
  follower.asked = follower.confirmed;
  enter(follower, State::kUnknown);
  give_up_if_hopeless();
}

void Term::doubt(NodeId node) {
  const auto follower = std::ranges::find(followers, node, &Follower::node);
  if (follower != followers.end() && follower != followers.begin()) enter(*follower, State::kUnknown);
}

template <class Agrees>
bool Term::quorum(Agrees agrees, bool joint) const {
  const auto node_agrees = [&](NodeId node) { return agrees(*std::ranges::find(followers, node, &Follower::node)); };
  return joint && obeys(Rule::kL10) ? replica.quorum.joint_majority(node_agrees) : replica.quorum.majority(node_agrees);
}

bool Term::is_confirmed_by(NodeId node, const Ballot& promise) const {
  const auto agrees = [&](const Follower& each) { return each.node == node || each.node == context_.self; };
  return promise == claim.ballot && !ended_ && quorum(agrees, joint_);
}

// The highest value of that mark which a quorum has reached.
std::uint64_t Term::agreed(std::uint64_t Follower::* mark) const {
  std::uint64_t highest = 0;
  for (const Follower& candidate : followers) {
    const std::uint64_t value = candidate.*mark;
    if (value > highest && quorum([&](const Follower& each) { return each.*mark >= value; }, joint_)) highest = value;
  }
  return highest;
}

void Term::advance() {
  // L5: an ack counts only entries of this ballot, from the opening one on.
  const Sequence committed = committed_ < head_ ? agreed(&Follower::head) : 0;
  const std::uint64_t confirmed = confirmed_ < begun_round_ ? std::min(agreed(&Follower::confirmed), begun_round_) : 0;
  const bool progressed = committed > committed_ || confirmed > confirmed_;
  if (committed > committed_) commit_due_ = std::max(commit_due_, context_.now() + kRoundTimeout);
  if (confirmed > confirmed_) confirm_due_ = context_.now() + kRoundTimeout;
  committed_ = std::max(committed_, committed);
  confirmed_ = std::max(confirmed_, confirmed);

  Sequence known_to_all = committed_;
  for (const Follower& follower : followers) {
    // A learner that has not begun will get a snapshot anyway.
    if (follower.head > 0 || replica.quorum.votes(follower.node))
      known_to_all = std::min(known_to_all, follower.committed);
  }
  trim_ = std::max(trim_, known_to_all);
  RINGKV_CHECK(trim_ <= committed_ && committed_ <= head_, trim_, committed_, head_);
  RINGKV_CHECK(confirmed_ <= begun_round_ && begun_round_ <= wanted_round_, confirmed_, begun_round_, wanted_round_);
  if (replica.quorum.changes && !filled_) advance_move();
  if (!progressed) return;
  progressed_.notify();
  if (on_progress) on_progress();
}

void Term::advance_move() {
  const auto is_learner = [this](const Follower& each) { return !replica.quorum.votes(each.node); };
  const auto all_learners = [&](auto holds) {
    return std::ranges::all_of(followers, [&](const Follower& each) { return !is_learner(each) || holds(each); });
  };
  const auto keeps_up = [](const Follower& each) { return each.state == State::kInStep && each.head > 0; };
  if (!joint_ && !defers_joint_ && committed_ > 0 && all_learners(keeps_up) && quorum(keeps_up, true)) {
    std::string effects;
    add_effect(effects, Effect::Kind::kJoint, Span::all());
    joint_ = true;
    fills_at_ = append(effects);
  }
  // A majority of the new replicas would be safe, but the move is not over while one of them has no copy.
  if (fills_at_ == 0 || committed_ < fills_at_ ||
      !all_learners([this](const Follower& each) { return each.head >= fills_at_; }))
    return;
  reached(Path::kArcFilled);
  filled_ = true;
  context_.on_filled({replica.quorum.arcs.begin(), replica.quorum.arcs.end()});
}

void Term::give_up_if_hopeless() {
  const auto may_answer = [](const Follower& each) { return !each.failure || is_passing(*each.failure); };
  if (!quorum(may_answer, joint_))
    end(no_quorum([](const Term&, const Follower& each) { return each.failure.has_value(); }));
}

Error Term::no_quorum(bool (*is_missing)(const Term&, const Follower&)) const {
  std::vector<NodeId> missing;
  for (const Follower& follower : followers) {
    if (is_missing(*this, follower)) missing.push_back(follower.node);
  }
  return {Cause::kNoQuorum, "it has no quorum without " + context_.ring->names_of(missing)};
}

}  // namespace ringkv
