#include "client/kvctl/import/loader.hpp"

#include "client/kvctl/cli/failure.hpp"
#include "client/kvctl/cli/interrupt.hpp"
#include "client/kvctl/import/statements.hpp"
#include "client/library/replies.hpp"
#include "client/router/stored_scripts.hpp"
#include "common/base/text.hpp"

namespace ringkv::kvctl {
namespace {

// Enough for a request of some 150 small keys to each arc of three nodes. Each request costs a sync and a receipt.
constexpr std::size_t kMaxWaitingBytes = 16 * kMiB;
constexpr std::size_t kMaxWorkers = 32;
constexpr std::size_t kKeysPerRequest = 256;
// How long the rows in flight get after an interrupt, so that the count is exact unless the cluster is stuck.
constexpr Duration kLastAnswers = 2s;

}  // namespace

Loader::Loader(EventLoop& loop, Router& router) : loop_(loop), router_(router) { scope_.spawn(watch_for_interrupt()); }

Loader::Lane& Loader::lane_of(const std::string& key) {
  if (!ring_) {
    ring_ = router_.ring();
    lanes_.resize(ring_->arc_count());
  }
  return lanes_[ring_->arc_at(ring_->spec().placement.position(key))];
}

Status Loader::add(Row row) {
  if (!status_) return status_;
  if (row.database == kScriptRows) {
    if (drain()) status_ = row.library_name() ? add_library(std::move(row)) : add_script(std::move(row));
    return status_;
  }
  Lane& lane = lane_of(row.key);
  Write last{{row.database},
             row.more ? 0U : 1U,
             row.deadline.has_value(),
             row.more,
             row.type == ValueType::kString && !row.offset};
  if (last.is_string && !lane.waiting.empty()) {
    const Write& before = lane.waiting.back();
    if (before.is_string && before.statement.database == row.database && before.statement.args[1] == row.key) {
      last.rows += before.rows;
      bytes_ -= size_of(before.statement.args);
      lane.waiting.pop_back();
    }
  }
  std::vector<CommandWords> commands = commands_to_load(std::move(row));
  last.statement.args = std::move(commands.back());
  commands.pop_back();
  for (CommandWords& command : commands) {
    Write write{.statement = {last.statement.database, std::move(command)}, .unfinished = true};
    if (Status queued = enqueue(lane, std::move(write)); !queued) return queued;
  }
  return enqueue(lane, std::move(last));
}

// No command may name their database, and they are few.
Status Loader::add_script(Row row) {
  static_assert(kScriptRows == kScriptDatabase);
  if (stored_scripts::is_bookkeeping(row.key)) return Status::ok();
  changed_ = true;
  if (const std::optional<std::string> sha1 = stored_scripts::evaluated_sha1(row.key)) {
    return loop_.run(interruptible(loop_, stored_scripts::keep_evaluated(router_, *sha1, std::move(row.value))));
  }
  const Result<Outcome> stored = loop_.run(
      interruptible(loop_, stored_scripts::execute(router_, std::move(row.key), Operation::put(std::move(row.value)))));
  return stored ? Status::ok() : stored.error();
}

Status Loader::add_library(Row row) {
  Transact request{.home = row.key, .resp3 = false};
  request.statements.push_back({0, {"FUNCTION", "LOAD", "REPLACE", std::move(row.value)}});
  const Result<Transacted> result = loop_.run(interruptible(loop_, router_.transact(std::move(request))));
  const Result<std::vector<CommandReply>> replies = result ? parse_replies(result->replies) : result.error();
  const std::string library = "library " + quote(*row.library_name());
  changed_ |= !replies && replies.error().cause == Cause::kUnknown;
  if (!replies) return replies.error().during(library);
  for (const CommandReply& reply : *replies) {
    if (!reply.ok()) return invalid("{}: {}", library, printable(reply.text));
  }
  changed_ = true;
  return Status::ok();
}

Status Loader::erase(Database database, std::string key) {
  Lane& lane = lane_of(key);
  return enqueue(lane, {{database, {"DEL", std::move(key)}}, 1});
}

Status Loader::enqueue(Lane& lane, Write write) {
  if (!status_) return status_;
  bytes_ += size_of(write.statement.args);
  lane.waiting.push_back(std::move(write));
  return bytes_ > kMaxWaitingBytes ? drain() : status_;
}

Status Loader::drain() {
  if (!status_ || bytes_ == 0) return status_;
  bytes_ = 0;
  next_lane_ = 0;
  while (workers_ < kMaxWorkers && next_lane_ < lanes_.size()) scope_.spawn(work());
  while (workers_ > 0 && !given_up_) loop_.run();
  return status_;
}

std::optional<std::string> Loader::unfinished_key() const {
  const auto lane = std::ranges::find_if(lanes_, [](const Lane& each) { return each.unfinished_key.has_value(); });
  return lane == lanes_.end() ? std::nullopt : lane->unfinished_key;
}

Task<void> Loader::work() {
  ++workers_;
  while (next_lane_ < lanes_.size()) {
    Lane& lane = lanes_[next_lane_++];
    std::vector<Write> writes = std::exchange(lane.waiting, {});
    for (std::span<Write> rest(writes); status_ && !rest.empty();) {
      std::size_t taken = 0;
      for (std::size_t bytes = 0, words = 0; taken < std::min(rest.size(), kKeysPerRequest); ++taken) {
        bytes += size_of(rest[taken].statement.args);
        words += rest[taken].statement.args.size();
        if (taken > 0 && (words > kWordsPerRequest || bytes > kBytesPerRequest)) break;
      }
      co_await send(lane, rest.first(taken));
      rest = rest.subspan(taken);
    }
  }
  if (--workers_ == 0) loop_.stop();
}

// It leaves each write only its key.
Task<void> Loader::send(Lane& lane, std::span<Write> writes) {
  Transact request{.home = writes.front().statement.args[1], .resp3 = false};
  std::uint64_t rows = 0;
  for (Write& write : writes) {
    rows += write.rows;
    request.statements.push_back(std::move(write.statement));
    write.statement.args = {request.statements.back().args[1]};
  }
  in_doubt_ += rows;
  if (writes.back().unfinished && !lane.unfinished_key) lane.unfinished_key = writes.back().statement.args[0];
  Task<Result<Transacted>> sending = router_.transact(std::move(request));
  const Result<Transacted> result = co_await sending;
  const bool certain = result || result.error().cause != Cause::kUnknown;
  if (certain) in_doubt_ -= rows;
  changed_ |= result || !certain;
  const Status counted = result ? count(lane, writes, *result) : result.error();
  if (!counted && status_) status_ = counted;
}

Status Loader::count(Lane& lane, std::span<const Write> writes, const Transacted& result) {
  const Result<std::vector<CommandReply>> replies = parse_replies(result.replies);
  if (!replies) return replies.error();
  if (replies->size() != writes.size()) return Error{Cause::kUnknown, "a node did not answer for every key"};
  Status status = Status::ok();
  for (auto reply = replies->begin(); const Write& write : writes) {
    if (!reply->ok() && status) status = invalid("key {}: {}", quote(write.statement.args[0]), printable(reply->text));
    if (reply->integer > 0) done_.live += write.rows;
    if (reply->integer == 0 && reply->ok() && write.expires) done_.expired += write.rows;
    ++reply;
  }
  if (status)
    lane.unfinished_key = writes.back().unfinished ? std::optional(writes.back().statement.args[0]) : std::nullopt;
  return status;
}

Task<void> Loader::watch_for_interrupt() {
  while (check_interrupt()) co_await sleep(loop_, kInterruptPoll);
  if (status_) status_ = check_interrupt();
  co_await sleep(loop_, kLastAnswers);
  given_up_ = true;
  loop_.stop();
}

}  // namespace ringkv::kvctl
