#include "tests/sim/redis_connection.hpp"

#include <fmt/core.h>

#include <charconv>

#include "common/base/text.hpp"

namespace ringkv::sim {
namespace {

constexpr std::string_view kLineEnd = "\r\n";
constexpr std::string_view kNothingPopped = "*-1\r\n";

Result<std::string> outcome_of(std::string_view reply) {
  if (!reply.starts_with('-')) return std::string(reply);
  const std::string_view text = reply.substr(1, reply.size() - 1 - kLineEnd.size());
  const std::string_view code = text.substr(0, text.find(' '));
  return Error{code == "UNKNOWN" ? Cause::kUnknown : Cause::kUnavailable, std::string(text)};
}

}  // namespace

std::string encode_request(const Words& command) {
  std::string bytes = fmt::format("*{}\r\n", command.size());
  for (const std::string& word : command) bytes += fmt::format("${}\r\n{}\r\n", word.size(), word);
  return bytes;
}

std::size_t reply_length(std::string_view bytes) {
  std::size_t length = 0;
  for (std::int64_t values = 1; values > 0; --values) {
    const std::size_t line_end = bytes.find(kLineEnd, length);
    if (line_end == std::string_view::npos) return 0;
    const char type = bytes[length];
    std::int64_t count = -1;
    std::from_chars(bytes.data() + length + 1, bytes.data() + line_end, count);
    length = line_end + kLineEnd.size();
    if ((type == '*' || type == '>') && count > 0) values += count;
    if (type == '%') values += 2 * count;
    if (type == '$' && count >= 0) length += static_cast<std::size_t>(count) + kLineEnd.size();
  }
  return length <= bytes.size() ? length : 0;
}

RedisConnection::RedisConnection(World& world, Loop& loop, std::unique_ptr<FakeStream> stream, bool stops_are_planned)
    : world_(world),
      loop_(loop),
      stream_(std::move(stream)),
      listener_(stream_->overhear()),
      stops_are_planned_(stops_are_planned) {
  stream_->start(std::bind_front(&RedisConnection::receive, this), [this](const Error&) {
    stream_.reset();
    end_calls();
  });
}

Task<Result<std::string>> RedisConnection::call(std::vector<Words> commands) {
  for (const Words& command : commands) stream_->write(encode_request(command));
  if (!calls_.empty()) ++world_.tally.pipelined;
  Inbox<Result<std::string>> reply(loop_);
  const Words& last = commands.back();
  calls_.push_back({commands.size(), last.front() == "BLPOP", last.back() != "0", reply.sender()});
  co_return co_await reply.next();
}

void RedisConnection::hang_up() {
  gone_ = true;
  stream_.reset();
  scope_.spawn(end_calls_when_finished());
}

void RedisConnection::half_close() {
  gone_ = true;
  stream_->end_output();
}

void RedisConnection::dawdle(Duration duration) {
  stream_->pause();
  scope_.spawn(resume_after(duration));
}

Task<void> RedisConnection::resume_after(Duration duration) {
  co_await sleep(loop_, duration);
  if (stream_) stream_->resume();
}

std::size_t RedisConnection::receive(std::string_view bytes) {
  std::size_t taken = 0;
  while (const std::size_t length = reply_length(bytes.substr(taken))) {
    take_reply(bytes.substr(taken, length), listener_.consumed + taken);
    taken += length;
  }
  return taken;
}

void RedisConnection::take_reply(std::string_view reply, std::size_t offset) {
  if (calls_.empty()) return world_.fail("the listener sent a reply to no command: " + printable(reply));
  if (block_abandoned_) return world_.fail("a client that had gone ran what it had sent behind a blocked command");
  Call& call = calls_.front();
  if (--call.replies_owed > 0) {
    if (!reply.starts_with('+')) world_.fail("SELECT, MULTI or a queued command was answered with " + printable(reply));
    return;
  }
  const bool knew_it_gone = listener_.learnt_of_end && offset >= *listener_.learnt_of_end;
  block_abandoned_ = call.blocks && !call.has_timeout && reply == kNothingPopped && knew_it_gone;
  ++world_.tally.redis_replies;
  call.done(outcome_of(reply));
  calls_.pop_front();
}

Task<void> RedisConnection::end_calls_when_finished() {
  Inbox<bool> finished(loop_);
  listener_.on_finished = [send = finished.sender()] { send(true); };
  if (!listener_.finished) co_await finished.next();
  end_calls();
}

void RedisConnection::end_calls() {
  const bool heard_all = gone_ || listener_.unconsumed.empty();
  if (gone_) receive(listener_.unconsumed);
  const bool owed_answers = !listener_.started || (listener_.orderly && heard_all) || (stops_are_planned_ && !gone_);
  bool behind_block = block_abandoned_;
  for (const Call& call : std::exchange(calls_, {})) {
    if (behind_block && gone_) ++world_.tally.left_behind_block;
    if (owed_answers && listener_.started && !gone_) ++world_.tally.left_by_stop;
    const bool may_have_run = !owed_answers && !behind_block;
    call.done(Error{may_have_run ? Cause::kUnknown : Cause::kUnavailable, "the connection ended with no reply"});
    behind_block |= call.blocks && heard_all;
  }
}

}  // namespace ringkv::sim
