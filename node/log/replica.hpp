#pragma once

#include <memory>
#include <optional>
#include <set>

#include "common/base/waiting.hpp"
#include "node/log/context.hpp"
#include "node/log/history.hpp"
#include "node/log/quorum.hpp"

namespace ringkv {

class Term;
using TermPtr = std::shared_ptr<Term>;

// A replica's records as of one stamp, and what its log had counted by then.
struct PinnedRecords {
  std::shared_ptr<Reader> reader;
  std::vector<Marks> marks;
};

// This node's copy of one log, for one epoch: its promise, its history, and the applying of that to the records.
//
// Memory changes at once, and the journal follows. So whoever answers a peer must first wait for the journal, since a
// reply may show only what is on disk.
class Replica {
 public:
  Replica(const Context& context, LogId log, History history, Ballot promise);

  [[nodiscard]] LogId log() const { return quorum.log; }
  [[nodiscard]] const Ballot& promise() const { return promise_; }

  // L2: false for a ballot below the promise. One above raises the promise, and ends a term that this node has.
  bool admit(const Ballot& ballot);
  // Puts the promise in the journal unless it is there, and says whether it has reached the disk already.
  bool save_promise();
  // L3 and L8, for a run that has been admitted. If it is taken, it goes in the journal.
  bool take(const Run& run);
  // How far all that it holds has got under the promised ballot.
  [[nodiscard]] Ack ack() const;
  // Puts in the journal all that a restart needs beside the applied records, so that its older files can go.
  void restate();

  // Hands the entries that are committed and synced to the disk (L6). With `all_marks`, the marks go even if they have
  // not changed.
  void apply(bool all_marks = false);
  // Until the records on disk show all entries up to that committed stamp.
  Task<void> apply_through(Stamp stamp);
  // Whether they are known to.
  [[nodiscard]] bool has_applied(const Stamp& stamp) const { return stamp <= applied_; }
  // The entries that they may not show yet, in the order of each segment.
  [[nodiscard]] std::vector<Entry> backlog() const;
  // The region's records exactly as of that stamp. Nothing if the log does not get there by the deadline, or is past
  // it.
  Task<std::optional<PinnedRecords>> pin_at(Region wanted, Stamp stamp, Instant deadline);
  // The record as of the head, committed or not.
  Task<Result<Engine::Value>> read_latest(std::string key);
  // Forgets the entries that no replica needs.
  void trim();
  // Forgets the oldest, though a replica may need them, until about so many bytes are left.
  void shed(std::size_t kept_bytes);

  const Context& context;
  const Quorum quorum;
  const Region region;  // What it holds, which for a learner may be less than the log.
  History history;

  TermPtr term;  // While this node coordinates the log.
  bool taking_over = false;
  bool catching_up = false;
  std::optional<bool> in_step;  // Whether it could follow the coordinator, when it last tried.
  bool reloading = false;       // It takes no runs meanwhile, or it would stay ahead of every snapshot.
  bool frozen = false;          // A snapshot is about to replace what it has, so it takes no run and makes no promise.
  bool installing = false;      // Memory shows a snapshot that the disk has not been given yet.
  Instant heard_at = Instant::min();  // When a coordinator last sent it a run or a confirm.
  Instant held_until;                 // Another replica is copying a snapshot, and will want the entries after it.

 private:
  bool apply_slice(bool all_marks);
  [[nodiscard]] const Stamp& shown_in(const Segment& segment) const {
    return applying_ > 0 ? std::min(applied_, segment.applied) : segment.applied;
  }

  Ballot promise_, journaled_promise_;
  std::uint64_t promise_batch_ = 0;
  Stamp trim_, applied_;
  std::size_t applying_ = 0;
  std::multiset<Stamp> pins_;  // Applying stops at the lowest.
  Notifier changed_;
};

// What the journal needs of a log beside the applied records. Its first part has no entries, and names the region for
// which later runs stand if they name none.
[[nodiscard]] Run restatement(const Claim& claim, const History& history);

}  // namespace ringkv
