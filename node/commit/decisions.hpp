#pragma once

#include <map>
#include <set>

#include "client/router/router.hpp"
#include "node/commit/log_state.hpp"

namespace ringkv {

// What a log knows of the attempts across logs whose home it is: which are running, and which it has decided to
// commit. It tells their other logs, answers their questions, and erases each decision once nobody can need it (T4 to
// T6).
class Decisions {
 public:
  Decisions(LogState& state, Router& router) : state_(state), router_(router) {}

  // Takes note of one that an earlier term stored. Call it once the outbox is open.
  Status recall(std::string_view record_key, std::string_view value);

  void begin(const TxnId& txn) { running_.insert(txn.attempt); }
  // T4: adds the decision to the next entry. Its logs hear of it once those letters are delivered (M2).
  void commit(const TxnId& txn, std::vector<Position> intents, Outbox::Mark letters);
  // It will never be decided. The logs at those positions are told so.
  void abandon(const TxnId& txn, const std::vector<Position>& logs);

  // Whether the last decision is of that home, and is yet to be committed. Until then its keys elsewhere are held.
  [[nodiscard]] bool holds_keys_of(Position home) const {
    return home == last_home_ && state_.term().committed() < last_entry_;
  }
  // Until its logs have been sent the word.
  Task<Status> until_spread() { return state_.term().reach(last_entry_); }

  Task<void> serve(GetTxnStatus question, Responder responder);
  [[nodiscard]] bool idle() const { return running_.empty() && decided_.empty(); }

  // An attempt that writes is preparing from when it asks other logs to, until it ends. They are numbered in order.
  std::uint64_t begin_preparing() { return *preparing_.insert(++last_preparing_).first; }
  void end_preparing(std::uint64_t number);
  [[nodiscard]] std::uint64_t last_preparing() const { return last_preparing_; }
  // Whether any is, up to that one.
  [[nodiscard]] bool any_preparing(std::uint64_t last = UINT64_MAX) const {
    return !preparing_.empty() && *preparing_.begin() <= last;
  }

 private:
  Task<void> spread(std::string record_key, std::uint64_t attempt, std::vector<Position> intents, Outbox::Mark letters);

  LogState& state_;
  Router& router_;
  std::set<std::uint64_t> running_, decided_, preparing_;
  std::uint64_t last_preparing_ = 0;
  Position last_home_;
  Sequence last_entry_ = 0;
  Scope scope_;
};

}  // namespace ringkv
