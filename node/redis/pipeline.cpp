#include "node/redis/pipeline.hpp"

#include <algorithm>

namespace ringkv::redis {
namespace {

constexpr std::size_t kMaxPendingCommands = 1024;
constexpr std::size_t kMaxPendingBytes = 4 * kMiB;    // Of requests. The one that crosses the line is still taken.
constexpr std::size_t kReplyBudgetBytes = 16 * kMiB;  // For replies that are held or expected.
constexpr std::size_t kEnoughToShip = 256 * kKiB;

}  // namespace

bool Pipeline::full() const { return commands_.size() >= kMaxPendingCommands || request_bytes_ >= kMaxPendingBytes; }

void Pipeline::push(std::string reply, Trace trace) {
  reply_bytes_ += reply.size();
  commands_.push_back({.trace = std::move(trace), .reply = std::move(reply)});
}

void Pipeline::push(DataCommand command, Trace trace) {
  const std::size_t bytes = command.bytes();
  request_bytes_ += bytes;
  unanswered_.push_back(&commands_.emplace_back(Pending{std::move(trace), std::move(command), bytes}));
}

// The oldest command always may go, or the replies held behind it could never leave.
bool Pipeline::has_room() const {
  return unanswered_.front() == &commands_.front() || reply_bytes_ + expected_bytes_ <= kReplyBudgetBytes;
}

void Pipeline::send() {
  while (!in_flight_ && !unanswered_.empty() && has_room()) scope_.spawn(ship());
}

void Pipeline::drop_unsent() {
  for (; !commands_.empty() && !commands_.back().sent; commands_.pop_back()) {
    const Pending& last = commands_.back();
    request_bytes_ -= last.request_bytes;
    push_bytes_ -= last.pushes.size();
    if (&last == last_sent_) last_sent_ = nullptr;
    if (last.reply) {
      reply_bytes_ -= last.reply->size();
    } else {
      unanswered_.pop_back();
    }
  }
}

Task<void> Pipeline::ship() {
  Batch batch(session_.out.resp3, true);
  std::size_t count = 0;
  for (std::size_t bytes = 0;
       count < unanswered_.size() && (count == 0 || bytes + unanswered_[count]->request_bytes < kEnoughToShip);
       ++count) {
    DataCommand& command = unanswered_[count]->command;
    bytes += unanswered_[count]->request_bytes;
    unanswered_[count]->sent = true;
    // The first is answered whatever happens. The others may have to go again.
    batch.add(command, count == 0 ? std::move(command.statement) : Statement(command.statement));
  }
  in_flight_ = true;
  // A request may have been answered only in part, and pushes must not change places.
  if (!std::exchange(unanswered_[count - 1]->was_sent, true)) last_sent_ = unanswered_[count - 1];
  for (std::size_t i = 0; i < count; ++i) unanswered_[i]->was_sent = true;
  Result<Transacted> result = co_await session_.send(std::move(batch));
  in_flight_ = false;
  for (std::size_t i = 0; i < count; ++i) unanswered_[i]->sent = false;

  expected_bytes_ = std::max(expected_bytes_ / 4, result ? result->replies.size() : 0);
  if (result && result->ends.size() == 1) {
    answer(std::move(result->replies));
  } else if (result) {
    for (std::size_t i = 0; i < std::min(result->ends.size(), count); ++i) answer(std::string(result->reply(i)));
  } else {
    // A limit is the fault of the first alone.
    for (std::size_t failed = result.error().cause == Cause::kInvalid ? 1 : count; failed > 0; --failed) {
      const data::Command& row = *unanswered_.front()->command.row;
      Error error = result.error();
      // A read that shared its fate with a write is still only a read.
      if (error.cause == Cause::kUnknown && !row.writes()) error.cause = Cause::kUnavailable;
      answer(encode_error(session_.note_failure(row, error)));
    }
  }
  on_answer_();
}

void Pipeline::answer(std::string reply) {
  reply_bytes_ += reply.size();
  unanswered_.front()->reply = std::move(reply);
  unanswered_.front()->sent = true;
  unanswered_.pop_front();
}

std::size_t Pipeline::push_after_sent(std::string_view bytes) {
  if (last_sent_ == nullptr) return 0;
  last_sent_->pushes += bytes;
  return push_bytes_ += bytes.size();
}

bool Pipeline::write_reply(Writer& out) {
  if (commands_.empty() || !commands_.front().reply) return false;
  Pending& oldest = commands_.front();
  const bool silent = oldest.trace.silent;
  session_.service.statistics.record(session_, std::move(oldest.trace), *oldest.reply);
  reply_bytes_ -= oldest.reply->size();
  // Copying a reply of many megabytes would hold up the thread's other clients.
  if (!silent && out.bytes.empty() && oldest.reply->size() > out.bytes.capacity()) out.bytes.swap(*oldest.reply);
  if (!silent) out.bytes += *oldest.reply;
  out.bytes += oldest.pushes;
  push_bytes_ -= oldest.pushes.size();
  if (&oldest == last_sent_) last_sent_ = nullptr;
  request_bytes_ -= oldest.request_bytes;
  commands_.pop_front();
  return true;
}

}  // namespace ringkv::redis
