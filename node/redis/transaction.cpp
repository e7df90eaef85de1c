#include "node/redis/transaction.hpp"

#include <algorithm>

namespace ringkv::redis {
namespace {

// The steps of `queued` have been moved from, and serve only to count.
void render_all(const std::vector<Plan>& queued, Writer& out, Outcomes outcomes) {
  out.array(queued.size());
  for (const Plan& plan : queued) {
    plan.render(out, outcomes.first(plan.steps.size()));
    outcomes = outcomes.subspan(plan.steps.size());
  }
}

void render_exec(const std::vector<Plan>& queued, Writer& out, const Outcome& outcome) {
  if (outcome.ok()) return render_all(queued, out, outcome.steps);
  if (outcome.verdict == Outcome::Verdict::kConditionFailed) return out.null_array();
  out.error("EXECABORT Transaction discarded because of: its replies would exceed 16 MiB");
}

}  // namespace

Transaction::Transaction(std::optional<Watch> watch) : watch_(std::move(watch)) {
  if (watch_) key_ = watch_->key;
  if (watch_ && watch_->names_others) refuse_because(kOneKeyOnly);
}

Plan Transaction::queue(Plan plan, std::size_t request_bytes) {
  for (const Step& step : plan.steps) {
    if (!key_) key_ = step.key;
    if (step.key != key_) return refuse_because(kOneKeyOnly);
  }
  const std::size_t steps = std::max<std::size_t>(plan.steps.size(), 1);
  if (steps_ + steps > kMaxSteps || bytes_ + request_bytes > kMaxValueBytes) {
    return refuse_because("a transaction can hold at most 1024 commands and 16 MiB");
  }
  steps_ += steps;
  bytes_ += request_bytes;
  queued_.push_back(std::move(plan));
  return Plan::status("QUEUED");
}

Plan Transaction::refuse(std::string error) {
  if (doom_.empty()) doom_ = " previous errors.";
  return Plan::error(std::move(error));
}

Plan Transaction::refuse_because(std::string_view reason) {
  doom_ = ": " + std::string(reason);
  return Plan::error("ERR " + std::string(reason));
}

Plan Transaction::execute() && {
  if (!doom_.empty()) return Plan::error("EXECABORT Transaction discarded because of" + doom_);
  if (watch_ && !watch_->unchanged) return {.render = [](Writer& out, Outcomes) { out.null_array(); }};
  if (!key_) return {.render = [queued = std::move(queued_)](Writer& out, Outcomes) { render_all(queued, out, {}); }};

  Operation sequence = Operation::sequence({}, watch_ ? *watch_->unchanged : Condition{});
  for (Plan& plan : queued_) {
    for (Step& step : plan.steps) sequence.steps.push_back(std::move(step.operation));
  }
  return Plan::on_key(*key_, std::move(sequence), [queued = std::move(queued_)](Writer& out, Outcomes outcomes) {
    render_exec(queued, out, outcomes[0]);
  });
}

}  // namespace ringkv::redis
