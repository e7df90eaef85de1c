#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "common/net/byte_stream.hpp"
#include "common/net/event_loop.hpp"

namespace ringkv {

// A TCP connection, with or without TLS. It breaks when the other side has acknowledged nothing for 5 minutes.
class Stream final : public ByteStream {
 public:
  // Connects in the background once started. A failure goes to OnClose, and writes wait meanwhile.
  static std::unique_ptr<Stream> connect(EventLoop& loop, std::string address, const TlsContext& tls);

  struct State;
  explicit Stream(std::shared_ptr<State> state) : state_(std::move(state)) {}
  ~Stream() override;

  // Call before starting a stream that dials. Unless its host is on loopback, it dials nothing and ends with `refusal`.
  void require_loopback(Error refusal);

  void require_tls(const TlsContext& tls, std::string refusal, Job on_handshake = {}) override;
  [[nodiscard]] bool admit() override;
  [[nodiscard]] bool listener_is_full() const override;
  void start(OnData on_data, OnClose on_close) override;
  void write(std::string_view bytes) override;
  void end_output() override;
  [[nodiscard]] std::size_t unsent_bytes() const override;
  void on_drained(Job job) override;
  void pause() override;
  void resume() override;
  [[nodiscard]] const std::string& peer_address() const override;

 private:
  void linger() override;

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

  // Refuses all further connections. Those that it has accepted go on.
  void close();

 private:
  std::shared_ptr<State> state_;
};

}  // namespace ringkv
