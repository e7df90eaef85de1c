#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "node/log/replica.hpp"

namespace ringkv {

class Replicator;

// The time during which this node coordinates one log under one ballot. It appends entries, tracks how far each replica
// has got, and so decides what is committed (L5), confirmed (L7) and filled (L10).
//
// It may outlive its replica, in callbacks. Once it has ended it touches nothing, and only ended() may be relied on.
class Term : public std::enable_shared_from_this<Term> {
 public:
  // What the term knows of one replica, its own included.
  struct Follower {
    enum class State : std::uint8_t {
      kInStep,   // It is sent each entry, without waiting for its answer to the last.
      kUnknown,  // It is to be sent a run with no entries, to learn whether it has them all.
      kBehind,   // It is fetching what it lacks, or has not answered that run yet.
    };
    NodeId node = NodeId::kNone;
    Region held;
    State state = State::kInStep;
    std::uint32_t spell = 0;  // Counts the changes of state, so that an answer from before one can be told.
    Sequence sent = 0, told_commit = 0, told_trim = 0;
    Sequence head = 0, committed = 0;  // As it has acknowledged.
    std::uint64_t asked = 0, confirmed = 0;
    bool has_news = false, parked = false;
    Instant ask_again;
    std::optional<Error> failure;  // Of the last message to it.
  };

  // A follower that has lacked a committed entry for half of this may count as lagging, and for all of it does.
  static constexpr Duration kLongestUnnoticedLag = 1s;

  // The replica must have the history that L4 asks for. A log that is not founded yet becomes so at once, unless
  // some replica `predates_logs`.
  static TermPtr open(Replica& replica, Replicator& replicator, bool predates_logs);
  Term(Replica& owner, Replicator& replicator);

  Sequence append(std::string_view effects);
  // Asks for a confirm round that begins after this call, and returns its number.
  std::uint64_t confirm();
  // L7: whether this node and that one, which has promised that, are a quorum for the ballot.
  [[nodiscard]] bool is_confirmed_by(NodeId node, const Ballot& promise) const;
  // Until that entry is committed and that round confirmed.
  Task<Status> reach(Sequence sequence, std::uint64_t round = 0);
  // Until all appended so far is committed, and this node's records show it.
  Task<Status> settle();
  // Tells every replica of the commits so far, and asks again of those that are behind.
  void hurry();
  // Appends the entry from which the log is founded().
  void found();
  // T10: while it does, it appends no joint entry, so its log cannot be cut into pieces.
  void defer_joint(bool defers);
  void end(Error why);
  // Call every so often.
  void tick();

  [[nodiscard]] const std::optional<Error>& ended() const { return ended_; }
  [[nodiscard]] Instant ended_at() const { return ended_at_; }
  [[nodiscard]] Sequence head() const { return head_; }
  [[nodiscard]] Sequence committed() const { return committed_; }
  [[nodiscard]] std::uint64_t confirmed() const { return confirmed_; }
  [[nodiscard]] bool lags(const Follower& follower) const { return follower.head < overdue_; }
  // Whether the log holds all of its arcs' data. If not, its coordinator must append the rest and call found().
  [[nodiscard]] bool founded() const { return founded_; }
  [[nodiscard]] Stamp stamp(Sequence sequence) const { return {claim.ballot, sequence}; }

  // ---- For the replicator.

  [[nodiscard]] bool has_run_for(const Follower& follower) const;
  Run next_run(Follower& follower);
  [[nodiscard]] bool wants_confirm(const Follower& follower) const;
  // The round that a message sent now is part of.
  std::uint64_t begin_round() { return begun_round_ = wanted_round_; }
  void on_ack(Follower& follower, std::uint32_t spell, const Ack& ack);
  void on_confirm(Follower& follower, std::uint64_t round, const Ballot& promise);
  void on_failure(Follower& follower, const Error& error);
  void on_caught_up(NodeId node, const Ack& ack);
  // It may have restarted, and lost what it had not synced.
  void doubt(NodeId node);

  Replica& replica;
  const Claim claim;
  std::vector<Follower> followers;  // This node is the first.
  bool marked = false;              // The replicator has it in its list.
  Job on_progress;                  // Also called when the term ends.

 private:
  [[nodiscard]] Run run_of(std::vector<Part> parts, Follower& follower) const;
  void store(std::vector<Part> parts);
  void tell_self();
  void enter(Follower& follower, Follower::State state);
  template <class Agrees>
  [[nodiscard]] bool quorum(Agrees agrees, bool joint) const;
  [[nodiscard]] std::uint64_t agreed(std::uint64_t Follower::* mark) const;
  [[nodiscard]] Error no_quorum(bool (*is_missing)(const Term&, const Follower&)) const;
  void advance();
  void advance_move();
  void give_up_if_hopeless();

  const Context& context_;
  Replicator& replicator_;
  std::vector<Part> opening_;
  Sequence head_ = 0, committed_ = 0, trim_ = 0, head_at_tick_ = 0;
  Sequence fills_at_ = 0;                    // The entry whose commit fills the log, once there is one.
  Sequence overdue_ = 0, next_overdue_ = 0;  // What was committed at the last two samples.
  Instant next_sample_;
  std::uint64_t wanted_round_ = 0, begun_round_ = 0, confirmed_ = 0;
  bool joint_ = false, defers_joint_ = false, founded_ = true, filled_ = false;
  Instant commit_due_, confirm_due_;  // When to give up, if nothing moves until then.
  std::optional<Error> ended_;
  Instant ended_at_;
  Notifier progressed_;
};

}  // namespace ringkv
