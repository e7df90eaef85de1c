#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "common/net/event_loop.hpp"
#include "common/net/tls.hpp"

namespace ringkv {

// A buffered TCP connection. Its callbacks run on its loop, never inside a call to it, and may destroy it. Destroying
// it closes it, and no callback runs after that. It breaks when the other side has acknowledged nothing for 5 minutes.
class Stream {
 public:
  // Gets all the bytes not yet consumed, and returns how many it consumes. The rest are kept, so it must set a limit.
  using OnData = std::function<std::size_t(std::string_view)>;
  // No more will arrive. If the other side only stopped sending, writes still go out. The cause is kDenied if TLS
  // failed, kOverloaded if its listener is about to close it to make room, and otherwise kUnreachable.
  using OnClose = std::function<void(const Error& reason)>;

  // Connects in the background once started. A failure goes to OnClose, and writes wait meanwhile.
  static std::unique_ptr<Stream> connect(EventLoop& loop, std::string address, const TlsContext& tls);
  // Goes on sending for a short while after a started stream is gone. What arrives meanwhile is read and dropped, since
  // closing on it would reset the connection, and the other side might never see the last words.
  static void close_after_writes(std::unique_ptr<Stream> stream);

  struct State;
  explicit Stream(std::shared_ptr<State> state) : state_(std::move(state)) {}
  Stream(const Stream&) = delete;
  Stream& operator=(const Stream&) = delete;
  ~Stream();

  // Call before starting a stream that was accepted. Whoever speaks without TLS is sent `refusal`.
  void require_tls(const TlsContext& tls, std::string refusal, Job on_handshake = {});
  // Call before starting a stream that dials. Unless its host is on loopback, it dials nothing and ends with `refusal`.
  void require_loopback(Error refusal);
  // A stream that was accepted is a stranger, which may be closed to make room, until this succeeds. It fails if the
  // listener has its limit of admitted streams.
  [[nodiscard]] bool admit();
  // Whether that would fail now, for one not yet admitted.
  [[nodiscard]] bool listener_is_full() const;
  void start(OnData on_data, OnClose on_close);
  // Everything written in one turn of the loop leaves together.
  void write(std::string_view bytes);
  [[nodiscard]] std::size_t unsent_bytes() const;
  // Called whenever unsent_bytes() falls to zero, which it also does when the connection breaks.
  void on_drained(Job job);
  // Stops reading, which pushes back on the sender. On resuming, the bytes not yet consumed are offered again.
  void pause();
  void resume();
  [[nodiscard]] const std::string& peer_address() const;

 private:
  std::shared_ptr<State> state_;
};

// Accepts connections until it is destroyed, and lets `max_connections` of them be admitted. See Seats for the others.
class Listener {
 public:
  struct Taker {
    EventLoop& loop;
    std::function<void(std::unique_ptr<Stream>)> on_stream;  // Called on that loop.
  };
  // The takers get the connections in turn. Their loops must have stopped before it is destroyed.
  static Result<std::unique_ptr<Listener>> open(EventLoop& loop, const std::string& address,
                                                std::size_t max_connections, std::vector<Taker> takers);
  struct State;
  explicit Listener(std::shared_ptr<State> state) : state_(std::move(state)) {}
  Listener(const Listener&) = delete;
  Listener& operator=(const Listener&) = delete;
  ~Listener();

 private:
  std::shared_ptr<State> state_;
};

}  // namespace ringkv
