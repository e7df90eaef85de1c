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

  // Returns once the client has gone and what it sent has been run, or else with the reason why it was dropped.
  Task<std::string> serve();
  // Closes at once, without the replies still owed.
  void drop(std::string reason);

  [[nodiscard]] std::size_t held_bytes() const { return held_bytes_; }
  // It has never authenticated, or was turned away when it did.
  [[nodiscard]] bool stranger() const { return !admitted_; }
  [[nodiscard]] const std::string& peer() const { return session_.peer; }

 private:
  void receive(std::string_view bytes);
  void wake();
  void seek_admission();
  void refuse_as_surplus(std::string reason);
  // Does all that needs no wait, and returns whether a solo command is due.
  bool advance();
  bool admit_request();
  void schedule(Args args);
  Task<void> run_solo();
  bool push(std::string_view bytes);
  void note_hang_up();
  void flush();
  void throttle();
  void account();

  [[nodiscard]] std::size_t backlog_bytes() const { return input_.size() - parsed_bytes_; }
  [[nodiscard]] bool output_full() const;
  [[nodiscard]] bool finished() const;

  Session session_;
  std::unique_ptr<ByteStream> stream_;  // Null once dropped.
  std::function<void(std::ptrdiff_t)> on_resize_;
  Inbox<bool> wakeups_;
  std::string input_;
  std::size_t parsed_bytes_ = 0;  // At the front of `input_`.
  std::size_t held_bytes_ = 0;
  Parser parser_;
  std::optional<Transaction::Item> solo_;  // Runs once the pipeline is empty.
  Trace solo_trace_;
  std::string drop_reason_;
  std::optional<Instant> stranger_since_;
  bool woken_ = false;
  bool starved_ = true;  // The parser waits for bytes.
  bool awaits_handshake_ = false;
  bool admitted_ = false;
  Pipeline pipeline_;
};

}  // namespace ringkv::redis
