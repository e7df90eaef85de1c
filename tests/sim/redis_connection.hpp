#pragma once

#include <deque>
#include <memory>
#include <string>
#include <vector>

#include "common/base/inbox.hpp"
#include "tests/sim/tcp.hpp"

namespace ringkv::sim {

using Words = std::vector<std::string>;

[[nodiscard]] std::string encode_request(const Words& command);
// The length of the reply that `bytes` begin with, or 0 if it is not all there.
[[nodiscard]] std::size_t reply_length(std::string_view bytes);

// A client's connection to the Redis listener. Calls that overlap form a pipeline. It holds the listener to these:
//
// - An error other than UNKNOWN means "not applied".
// - If the listener ends the connection in order, what it did not answer was not applied.
// - Nothing runs behind a blocked command that is never answered, or that is ended because its client has gone.
//
// It reports such calls as not applied, and the checkers fail the run if one shows.
class RedisConnection {
 public:
  // With `stops_are_planned`, the connection has no reason to break: however it ends, what was not answered must not
  // have been applied.
  RedisConnection(World& world, Loop& loop, std::unique_ptr<FakeStream> stream, bool stops_are_planned);
  RedisConnection(const RedisConnection&) = delete;
  RedisConnection& operator=(const RedisConnection&) = delete;

  // Sends the commands together, and returns the reply to the last. An error's cause is kUnknown or kUnavailable.
  Task<Result<std::string>> call(std::vector<Words> commands);
  // The calls in flight end with what the listener goes on to write, though a real client would not see that.
  void hang_up();
  // The same, but it still reads.
  void half_close();
  // Reads nothing for that long.
  void dawdle(Duration duration);

  // Whether it takes calls.
  [[nodiscard]] bool open() const { return stream_ && !gone_; }

 private:
  struct Call {
    std::size_t replies_owed = 0;
    bool blocks = false, has_timeout = false;
    Inbox<Result<std::string>>::Sender done;
  };

  std::size_t receive(std::string_view bytes);
  void take_reply(std::string_view reply, std::size_t offset);
  void end_calls();
  Task<void> end_calls_when_finished();
  Task<void> resume_after(Duration duration);

  World& world_;
  Loop& loop_;
  std::unique_ptr<FakeStream> stream_;  // Null once closed.
  Transcript& listener_;
  bool stops_are_planned_;
  std::deque<Call> calls_;
  bool gone_ = false;
  bool block_abandoned_ = false;  // The listener has ended a blocked command for want of a client.
  Scope scope_;
};

}  // namespace ringkv::sim
