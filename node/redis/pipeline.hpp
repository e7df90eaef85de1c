#pragma once

#include <deque>
#include <optional>
#include <string>

#include "node/redis/session.hpp"

namespace ringkv::redis {

// The commands of one connection that have been read and not yet answered.
//
// One request is in flight at a time, since a router may reorder requests when it retries. The commands that gather
// behind it form the next, so all take effect in the order sent.
class Pipeline {
 public:
  // `on_answer` is called whenever send() or write_reply() may have more to do.
  Pipeline(Session& session, Job on_answer) : session_(session), on_answer_(std::move(on_answer)) {}

  [[nodiscard]] bool empty() const { return commands_.empty(); }
  [[nodiscard]] bool full() const;
  [[nodiscard]] std::size_t held_bytes() const { return request_bytes_ + reply_bytes_ + push_bytes_; }

  void push(std::string reply, Trace trace);
  void push(DataCommand command, Trace trace);
  // Sends the next request, if none is in flight and there is room for its replies.
  void send();
  // Forgets the commands after the last that has been sent. They get no reply.
  void drop_unsent();
  // To be written after the replies of all that have been sent. Returns how many such bytes it holds, which is 0 if
  // there are no such replies, and it has not taken these.
  std::size_t push_after_sent(std::string_view bytes);
  // Writes the reply to the oldest command, if that is ready.
  bool write_reply(Writer& out);

 private:
  struct Pending {
    Trace trace;
    DataCommand command;
    std::size_t request_bytes = 0;
    bool sent = false;  // It is in flight, or a request has answered it.
    std::optional<std::string> reply;
    bool was_sent = false;  // Perhaps in vain.
    std::string pushes;     // They follow the reply.
  };

  [[nodiscard]] bool has_room() const;
  Task<void> ship();
  void answer(std::string reply);

  Session& session_;
  Job on_answer_;
  std::deque<Pending> commands_;
  std::deque<Pending*> unanswered_;  // Those in flight are at the front.
  Pending* last_sent_ = nullptr;     // Until its reply is written.
  bool in_flight_ = false;
  std::size_t request_bytes_ = 0, reply_bytes_ = 0, push_bytes_ = 0;
  // The size of an answer is not known until it has come, so recent ones stand in. Caution comes first.
  std::size_t expected_bytes_ = 2 * kMiB;
  Scope scope_;
};

}  // namespace ringkv::redis
