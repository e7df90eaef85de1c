#pragma once

#include <deque>
#include <optional>
#include <vector>

#include "common/base/waiting.hpp"
#include "node/commit/responder.hpp"

namespace ringkv {

// A request on its way through its home. Every command, transaction, script and typed operation is one of these.
struct Request {
  Transact transact;
  Responder responder;
  Position position;
  Instant arrived;
  Charge seat, bytes;

  Transacted answer;
  std::optional<Error> refusal;  // Then it does not run, and this is its outcome.
  std::size_t max_statements = SIZE_MAX;
  bool alone = false;  // It joins no line, as after a pool that stalled.

  [[nodiscard]] bool mutates() const { return !transact.read_only; }
  [[nodiscard]] bool has_id(const RequestId& id) const { return mutates() && transact.id == id; }
};

// The requests that have one home key, in order of arrival: the group that is being tried, and those behind it.
class RequestLine {
 public:
  explicit RequestLine(Request&& first) { group_.push_back(std::move(first)); }

  std::vector<Request>& group() { return group_; }
  void add(Request&& request) { behind().push_back(std::move(request)); }
  [[nodiscard]] bool has(const RequestId& id) const;
  // Whether the group holds more than one thing that has to be atomic.
  [[nodiscard]] bool group_is_shared() const;

  // Moves those behind into the group, as far as they may share it. Those that arrived by `too_old` are turned away.
  void fill_group(Instant too_old);
  // Sends the rest of the group back, to be first in line behind it.
  void keep_first(std::size_t count);
  std::deque<Request> take_behind() { return std::exchange(behind(), {}); }
  // That request has failed after so many statements, and what came before can still be committed. Only one that fails
  // with nothing before it is refused, since the limits are those of the whole transaction.
  void cut_at_failure(std::size_t index, std::size_t statements_run, Error why, bool may_fit_alone);
  // That request needs a transaction to itself. What came before it is tried again without it.
  void cut_before(std::size_t index, std::size_t statements_run);
  void fail_group(const Error& error);

 private:
  std::deque<Request>& behind() { return behind_ ? *behind_ : behind_.emplace(); }

  std::vector<Request> group_;
  std::optional<std::deque<Request>> behind_;  // Only once any has had to wait, since even an empty one allocates.
};

}  // namespace ringkv
