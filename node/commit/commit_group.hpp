#pragma once

#include <deque>
#include <string>
#include <unordered_map>
#include <vector>

#include "node/commit/attempt.hpp"

namespace ringkv {

// An Execute or a Transact, on its way through its home.
struct Request {
  Message message;
  Responder responder;
  Position position;
  Instant arrived;
  Charge seat, bytes;

  Message answer;
  std::optional<Error> refusal;  // Then it does not run, and this is its outcome.
  std::size_t max_statements = SIZE_MAX;
};

// Runs the requests that have one home, in transactions, on one fiber. A lone request whose keys are at hand is over
// before the next arrives. Once one has to wait, those with the same first key gather behind it, and then share one set
// of locks and one commit: so hot keys in different arcs cost two syncs for a group, and not for each request.
class CommitGroup {
 public:
  // The commit groups of one arc that are waiting, by their first key.
  using Waiting = std::unordered_map<std::string, CommitGroup*>;

  static void run(LogState& state, Decisions& decisions, Waiting& waiting, Request&& request);
  // Fails their requests.
  static void cancel_all(Waiting& waiting);

  // Whether it has that request, and is busy with it or with those before it, as opposed to stuck on a key.
  [[nodiscard]] bool is_working_toward(const RequestId& id);

  CommitGroup(const CommitGroup&) = delete;
  CommitGroup& operator=(const CommitGroup&) = delete;

 private:
  CommitGroup(LogState& state, Decisions& decisions, Waiting& waiting, Fiber& fiber, Request&& first);
  ~CommitGroup();

  void drive();
  void follow_last_decision();
  void take_group();
  [[nodiscard]] Instant deadline_of(const Request& request) const;
  void wait_for_budget();
  void attempt_group();
  void set_aside_repeats(Attempt& attempt);
  // Whether the group holds more than one thing that has to be atomic.
  [[nodiscard]] bool is_shared() const;
  // False if it must be tried again, since a script in it needs a transaction to itself.
  bool run_group(Attempt& attempt);
  void set_script_apart(std::size_t index, std::size_t statements_run);
  void shorten_group(std::size_t failed, std::size_t statements_run, Error why);
  void commit(Attempt& attempt);
  void put_back_from(std::size_t index);
  void fail_group(const Error& error);

  LogState& state_;
  Waiting& waiting_;
  Attempt::Home home_;
  bool listed_ = false;
  std::vector<Request> group_;
  std::optional<std::deque<Request>> queue_;  // Only if any has had to queue, since even an empty one allocates.
  std::set<Target> wanted_;                   // By the group's earlier attempts.
  int attempts_ = 0;
  Instant progressed_at_ = Instant::min();  // The end of its last wait for the budget, or of its last long work.
};

// R6: gives a request that has a receipt its first answer again. False if the receipt has gone meanwhile.
Task<bool> answer_from_receipt(LogState& state, const Message& request, RequestId id, Responder& responder);

}  // namespace ringkv
