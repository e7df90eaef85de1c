#pragma once

#include <deque>
#include <map>
#include <optional>
#include <string>
#include <unordered_map>

#include "node/redis/session.hpp"

namespace ringkv::redis {

// The commands of one connection that have been read and not yet answered.
//
// They wait in lanes, and a lane has one request in flight, since a router may reorder requests when it retries. The
// commands that gather behind that request form the next. There is one lane, so they take effect in the order sent, or
// with Service::by_key a lane for each key.
class Pipeline {
 public:
  // `on_answer` is called whenever send() or write_reply() may have more to do.
  Pipeline(Session& session, Job on_answer) : session_(session), on_answer_(std::move(on_answer)) {}

  [[nodiscard]] bool empty() const { return commands_.empty(); }
  [[nodiscard]] bool full() const;
  [[nodiscard]] std::size_t held_bytes() const { return request_bytes_ + reply_bytes_; }

  void push(std::string reply, Trace trace);
  void push(DataCommand command, Trace trace);
  // Sends as many requests as there is room for the replies of, oldest first.
  void send();
  // Forgets the commands after the last that has been sent. They get no reply.
  void drop_unsent();
  // Writes the reply to the oldest command, if that is ready.
  bool write_reply(Writer& out);

 private:
  struct Pending;
  // It lasts for as long as any of its commands is unanswered. Those in flight are at the front.
  using Lanes = std::unordered_map<std::string, std::deque<Pending*>>;
  using Lane = Lanes::value_type;
  struct Pending {
    Trace trace;
    DataCommand command;
    std::uint64_t serial = 0;
    std::size_t request_bytes = 0;
    Lane* lane = nullptr;  // Null if its reply was known at once.
    bool sent = false;     // It is in flight, or its lane has answered it.
    std::optional<std::string> reply;
  };

  [[nodiscard]] bool has_room() const;
  Task<void> ship(Lane& lane);
  void answer(Lane& lane, std::string reply);

  Session& session_;
  Job on_answer_;
  std::deque<Pending> commands_;
  Lanes lanes_;
  std::map<std::uint64_t, Lane*> idle_;  // Lanes with nothing in flight, by the serial of their first command.
  std::uint64_t next_serial_ = 0;
  std::size_t in_flight_ = 0;
  std::size_t request_bytes_ = 0, reply_bytes_ = 0;
  // The size of an answer is not known until it has come, so recent ones stand in. Caution comes first.
  std::size_t expected_bytes_ = 2 * kMiB;
  Scope scope_;
};

}  // namespace ringkv::redis
