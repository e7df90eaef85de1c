#include "node/commit/request_line.hpp"

#include "node/base/probes.hpp"

namespace ringkv {
namespace {

constexpr std::size_t kMaxGroup = 512;

bool is_among(const auto& requests, const RequestId& id) {
  return std::ranges::any_of(requests, [&id](const Request& each) { return each.has_id(id); });
}

}  // namespace

bool RequestLine::has(const RequestId& id) const { return is_among(group_, id) || (behind_ && is_among(*behind_, id)); }

bool RequestLine::group_is_shared() const {
  const Request& first = group_.front();
  return group_.size() > 1 ||
         (first.transact.divisible && std::min(first.max_statements, first.transact.statements.size()) > 1);
}

void RequestLine::fill_group(Instant too_old) {
  for (; behind_ && !behind_->empty() && group_.size() < kMaxGroup; behind_->pop_front()) {
    Request& next = behind_->front();
    // Or a key that is stuck would gather requests faster than it refuses them, until they filled the shard's queue.
    if (next.arrived <= too_old) {
      next.responder(Error{Cause::kOverloaded, "the requests before it on that key are held up"});
      continue;
    }
    // The retry of one that is in the group must find its receipt.
    if (next.mutates() && is_among(group_, next.transact.id)) break;
    group_.push_back(std::move(next));
  }
  if (group_.size() > 1) reached(Path::kGrouped);
}

void RequestLine::keep_first(std::size_t count) {
  for (; group_.size() > count; group_.pop_back()) behind().push_front(std::move(group_.back()));
}

void RequestLine::cut_at_failure(std::size_t index, std::size_t statements_run, Error why, bool may_fit_alone) {
  Request& first = group_.front();
  if (index == 0 && first.transact.divisible && statements_run > 0 && may_fit_alone) {
    first.max_statements = statements_run;
  } else if (index == 0) {
    first.refusal = std::move(why);
  }
  keep_first(std::max<std::size_t>(index, 1));
}

void RequestLine::cut_before(std::size_t index, std::size_t statements_run) {
  Request& first = group_.front();
  if (index == 0 && first.transact.divisible) first.max_statements = std::max<std::size_t>(statements_run, 1);
  keep_first(std::max<std::size_t>(index, 1));
}

void RequestLine::fail_group(const Error& error) {
  for (Request& request : group_) request.responder(error);
  group_.clear();
}

}  // namespace ringkv
