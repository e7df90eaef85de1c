#include "node/redis/pipeline.hpp"

#include <algorithm>

namespace ringkv::redis {
namespace {

constexpr std::size_t kMaxPendingCommands = 1024;
constexpr std::size_t kMaxPendingBytes = 4 * kMiB;  // Of requests. The one that crosses the line is still taken.
constexpr std::size_t kMaxStepsInFlight = 512;
constexpr std::size_t kReplyBudgetBytes = 16 * kMiB;  // For replies that are held or expected.
constexpr std::size_t kMaxMergedBytes = 256 * kKiB;
static_assert(kMaxStepsInFlight <= kMaxSteps, "the steps of one key must fit in a sequence");

// How many steps at the front of a lane can travel together.
template <class Tickets>
std::size_t count_mergeable(const Tickets& tickets, std::size_t limit) {
  std::size_t count = 0;
  std::size_t bytes = 0;
  for (const auto& ticket : tickets) {
    bytes += bytes_of(ticket.operation());
    const bool is_transaction = ticket.operation().kind == Operation::Kind::kSequence;
    if (count == limit || bytes > kMaxMergedBytes || is_transaction || ticket.command->failure) break;
    ++count;
  }
  return std::max<std::size_t>(count, 1);
}

}  // namespace

bool Pipeline::full() const { return commands_.size() >= kMaxPendingCommands || request_bytes_ >= kMaxPendingBytes; }

void Pipeline::push(Plan plan) {
  const std::size_t steps = plan.steps.size();
  Pending& command = commands_.emplace_back(std::move(plan), std::vector<Outcome>(steps), steps);
  for (std::size_t i = 0; i < steps; ++i) {
    Step& step = command.plan.steps[i];
    command.request_bytes += sizeof(Step) + step.key.size() + bytes_of(step.operation);
    const auto [lane, is_new] = lanes_.try_emplace(std::move(step.key));
    if (is_new) idle_.emplace_hint(idle_.end(), next_serial_, &*lane);
    lane->second.push_back({&command, i, next_serial_++, step.operation.mutates()});
  }
  request_bytes_ += command.request_bytes;
}

std::size_t Pipeline::room() const {
  // The oldest command does not count: it cannot give up what it holds until its other steps have gone.
  const std::size_t held = reply_bytes_ - commands_.front().reply_bytes;
  const std::size_t window = (kReplyBudgetBytes - std::min(held, kReplyBudgetBytes)) / expected_reply_bytes_;
  if (window > in_flight_) return window - in_flight_;
  const bool serves_oldest = idle_.begin()->second->second.front().command == &commands_.front();
  return in_flight_ == 0 && serves_oldest ? 1 : 0;
}

void Pipeline::send() {
  while (!idle_.empty() && room() > 0) {
    Lane& lane = *idle_.begin()->second;
    const std::size_t count = count_mergeable(lane.second, room());
    idle_.erase(idle_.begin());
    scope_.spawn(execute(lane, count));
  }
}

Task<void> Pipeline::execute(Lane& lane, std::size_t count) {
  const auto& tickets = lane.second;
  // Once one step of a command has failed, the rest would only wait out their own timeouts.
  if (tickets.front().command->failure) co_return release(lane, 1);

  Operation operation = count == 1 ? std::move(tickets.front().operation()) : Operation::sequence({});
  for (auto ticket = tickets.begin(); count > 1 && operation.steps.size() < count; ++ticket) {
    operation.steps.push_back(ticket->operation());
  }
  in_flight_ += count;
  Result<Outcome> result = co_await router_.execute(lane.first, std::move(operation));
  in_flight_ -= count;

  if (count > 1 && result && !result->ok()) {
    // The replies were too large together, and nothing was changed. This makes the steps go one by one.
    expected_reply_bytes_ = kReplyBudgetBytes;
    co_return release(lane, 0);
  }
  expected_reply_bytes_ = std::max(expected_reply_bytes_ / 4, kReplyBudgetBytes / kMaxStepsInFlight);
  auto ticket = tickets.begin();
  for (std::size_t i = 0; i < count; ++i, ++ticket) {
    if (!result) {
      record(*ticket, result.error());
    } else {
      record(*ticket, std::move(count == 1 ? *result : result->steps.at(i)));
    }
  }
  release(lane, count);
}

void Pipeline::record(const Ticket& ticket, Result<Outcome> result) {
  Pending& command = *ticket.command;
  command.maybe_applied |= ticket.mutates && (result || result.error().cause == Cause::kUnknown);
  if (!result) {
    command.failure = result.error();
    // A read that shared its fate with a write is still only a read.
    if (command.failure->cause == Cause::kUnknown) command.failure->cause = Cause::kUnavailable;
    return;
  }
  const std::size_t bytes = bytes_of(*result);
  expected_reply_bytes_ = std::max(expected_reply_bytes_, bytes);
  command.reply_bytes += bytes;
  reply_bytes_ += bytes;
  command.outcomes[ticket.index] = std::move(*result);
  if (command.reply_bytes > kMaxReplyBytes) command.failure = Error{Cause::kInvalid, "the reply would exceed 64 MiB"};
}

void Pipeline::release(Lane& lane, std::size_t count) {
  auto& tickets = lane.second;
  for (; count > 0; --count) {
    --tickets.front().command->unanswered;
    tickets.pop_front();
  }
  if (tickets.empty()) {
    lanes_.erase(lanes_.find(lane.first));
  } else {
    idle_.emplace(tickets.front().serial, &lane);
  }
  on_answer_();
}

bool Pipeline::write_reply(Writer& out) {
  if (commands_.empty() || commands_.front().unanswered > 0) return false;
  const Pending& command = commands_.front();
  if (command.failure) {
    out.error(error_reply(*command.failure, command.maybe_applied));
  } else {
    command.plan.render(out, command.outcomes);
  }
  request_bytes_ -= command.request_bytes;
  reply_bytes_ -= command.reply_bytes;
  commands_.pop_front();
  return true;
}

}  // namespace ringkv::redis
