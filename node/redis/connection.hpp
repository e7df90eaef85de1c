#pragma once

#include <memory>
#include <optional>
#include <string>

#include "common/base/inbox.hpp"
#include "common/net/byte_stream.hpp"
#include "node/redis/dispatch.hpp"
#include "node/redis/parser.hpp"
#include "node/redis/pipeline.hpp"

namespace ringkv::redis {

// Tells the client of a stream that is not started yet that the listener is full, and closes it.
void turn_away(std::unique_ptr<ByteStream> stream, const Security& security);

// One client, from its bytes to its replies.
class Connection {
 public:
  // `on_resize` is told by how much held_bytes() has changed, and may drop any connection.
  Connection(Service& service, std::unique_ptr<ByteStream> stream, std::function<void(std::ptrdiff_t)> on_resize);
  Connection(const Connection&) = delete;
  Connection& operator=(const Connection&) = delete;
  ~Connection();

  // Returns once the client has gone or the listener has stopped, and what was begun has been answered, or else with
  // the reason why it was dropped.
  Task<std::string> serve();
  // Closes at once, without the replies still owed.
  void drop(std::string reason);
  // Call whenever Service::stop has advanced.
  void note_stop();

  [[nodiscard]] std::size_t held_bytes() const { return held_bytes_; }
  // It has never authenticated, or was turned away when it did.
  [[nodiscard]] bool stranger() const { return !admitted_; }
  [[nodiscard]] bool spared() const { return session_.no_evict; }
  [[nodiscard]] const std::string& peer() const { return session_.peer; }

 private:
  void receive(std::string_view bytes);
  void wake();
  void seek_admission();
  void refuse_as_surplus(std::string reason);
  // Does all that needs no wait, and returns whether a command that runs alone is due.
  bool advance();
  bool admit_request();
  void schedule(Args args);
  bool must_wait_for_users(const Args& args, Instant now);
  Task<void> wait_for_users();
  Task<void> run_alone();
  bool push(std::string_view bytes);
  bool push_after_replies(std::string_view bytes);
  void release_pushes();
  void note_hang_up();
  Task<void> take_leave();
  void flush();
  void throttle();
  void account();

  [[nodiscard]] std::size_t backlog_bytes() const { return input_.size() - parsed_bytes_; }
  [[nodiscard]] Buffers buffers() const;
  [[nodiscard]] bool output_full() const;
  [[nodiscard]] bool has_input() const { return backlog_bytes() > 0 || parser_.midway() || undecided_; }
  [[nodiscard]] bool in_transaction() const { return session_.transaction || !session_.watches.keys.empty(); }
  [[nodiscard]] bool owes_replies() const { return alone_ || !pipeline_.empty(); }
  [[nodiscard]] bool may_resend(const data::Command& refused) const;
  [[nodiscard]] bool wants_input();
  [[nodiscard]] bool finished() const;

  Session session_;
  std::unique_ptr<ByteStream> stream_;  // Null once dropped.
  std::function<void(std::ptrdiff_t)> on_resize_;
  Inbox<bool> wakeups_;
  std::string input_;
  std::size_t parsed_bytes_ = 0;  // At the front of `input_`.
  std::size_t held_bytes_ = 0;
  std::size_t writes_ = 0;  // Among the commands since the client was last owed nothing, which is its pipeline.
  Parser parser_;
  std::optional<MultiQueue::Item> alone_;  // Runs once the pipeline is empty.
  std::optional<Args> undecided_;          // Waits until the node knows its users.
  Trace alone_trace_;
  std::optional<std::string> held_pushes_;  // While that runs.
  std::string drop_reason_;
  std::optional<Instant> stranger_since_;
  bool woken_ = false;
  bool starved_ = true;  // The parser waits for bytes.
  bool awaits_handshake_ = false;
  bool admitted_ = false;
  Pipeline pipeline_;
};

}  // namespace ringkv::redis
