#include "common/net/stream.hpp"

#include <fmt/core.h>
#include <netinet/tcp.h>

#include <asio/connect.hpp>
#include <asio/dispatch.hpp>
#include <asio/io_context.hpp>
#include <asio/ip/tcp.hpp>
#include <cstring>
#include <vector>

#include "common/base/text.hpp"
#include "common/net/resolver.hpp"
#include "common/net/seats.hpp"

namespace ringkv {

using asio::ip::tcp;

namespace {

constexpr std::size_t kFirstBufferBytes = 4 * kKiB;
constexpr std::size_t kBusyBufferBytes = 256 * kKiB;
constexpr std::size_t kMaxKeptBufferBytes = 4 * kMiB;  // A larger buffer is freed as soon as it is empty.
constexpr char kTlsHandshake = 0x16;                   // The first byte that a TLS client sends.
constexpr Duration kLinger = 2s;
constexpr Duration kPauseAfterFailedAccept = 100ms;
constexpr Duration kVanishedAfter = 5min;
constexpr Duration kKeepAliveInterval = 30s;
constexpr int kKeepAliveProbes = 4;

// Probes find a vanished peer of an idle connection. They are not sent while data is owed, which takes the timeout.
void watch_for_vanishing(tcp::socket& socket) {
  const auto set = [&](int level, int option, std::int64_t number) {
    const int value = static_cast<int>(number);
    setsockopt(socket.native_handle(), level, option, &value, sizeof value);
  };
  set(IPPROTO_TCP, TCP_KEEPIDLE, (kVanishedAfter - kKeepAliveProbes * kKeepAliveInterval) / 1s);
  set(IPPROTO_TCP, TCP_KEEPINTVL, kKeepAliveInterval / 1s);
  set(IPPROTO_TCP, TCP_KEEPCNT, kKeepAliveProbes);
  set(IPPROTO_TCP, TCP_USER_TIMEOUT, kVanishedAfter / 1ms);
  set(SOL_SOCKET, SO_KEEPALIVE, 1);
}

bool is_loopback(const asio::ip::address& address) {
  if (address.is_v6() && address.to_v6().is_v4_mapped()) {
    return asio::ip::make_address_v4(asio::ip::v4_mapped, address.to_v6()).is_loopback();
  }
  return address.is_loopback() || address.is_unspecified();  // Dialling the wildcard reaches loopback too.
}

}  // namespace

struct Stream::State : std::enable_shared_from_this<State> {
  explicit State(EventLoop& owner) : loop(owner), socket(owner.context()) {}

  EventLoop& loop;
  tcp::socket socket;
  std::string address;
  std::unique_ptr<Seats::Seat> seat;  // If it was accepted, until it is closed.
  OnData on_data;
  OnClose on_close;
  Job on_drained, on_handshake;
  std::optional<TlsSession> tls;
  std::string plaintext_refusal;         // Until the first bytes arrive.
  std::optional<Error> beyond_loopback;  // The refusal, if it may dial only loopback.

  std::vector<char> input = std::vector<char>(kFirstBufferBytes);
  std::size_t input_bytes = 0;
  std::string output, sending;
  bool connected = false, reading = false, paused = false, flush_due = false;
  bool ended = false;  // OnClose has been called.
  bool broken = false;
  bool abandoned = false;  // The Stream is gone.
  bool lingers = false;
  bool output_ends = false;  // After what `output` holds.

  void dial() {
    const Result<HostPort> target = parse_address(address);
    if (!target) return end_soon({Cause::kUnreachable, target.error().message});
    asio::error_code not_numeric;
    asio::ip::make_address(target->host, not_numeric);
    if (!not_numeric) return dial({target->host}, target->port);
    loop.resolver().resolve(target->host,
                            [weak = weak_from_this(), port = target->port](const Resolver::Answer& found) {
                              const std::shared_ptr<State> self = weak.lock();
                              if (self && !self->abandoned)
                                found ? self->dial(*found, port) : self->end_soon(found.error());
                            });
  }

  void dial(const std::vector<std::string>& numeric_hosts, std::uint16_t port) {
    std::vector<tcp::endpoint> endpoints;
    for (const std::string& host : numeric_hosts) {
      asio::error_code unusable;
      const asio::ip::address ip = asio::ip::make_address(host, unusable);
      if (!unusable && (!beyond_loopback || is_loopback(ip))) endpoints.emplace_back(ip, port);
    }
    if (endpoints.empty() && beyond_loopback) return end_soon(*beyond_loopback);
    asio::async_connect(socket, endpoints, [self = shared_from_this()](asio::error_code error, const tcp::endpoint&) {
      if (error || self->abandoned) return self->fail(error);
      // Dialling a free local port can pick that same port to dial from, and would keep its node from starting.
      if (self->socket.local_endpoint(error) == self->socket.remote_endpoint(error)) {
        self->socket.set_option(tcp::socket::linger(true, 0), error);
        return self->fail(asio::error::connection_refused);
      }
      self->begin();
    });
  }

  void begin() {
    asio::error_code ignored;
    socket.set_option(tcp::no_delay(true), ignored);
    watch_for_vanishing(socket);
    connected = true;
    flush();
    read();
  }

  void read() {
    if (reading || paused || ended || broken || !connected) return;
    if (input_bytes == input.size()) input.resize(2 * input.size());
    if (input_bytes == 0 && input.size() > kMaxKeptBufferBytes) input = std::vector<char>(kBusyBufferBytes);
    reading = true;
    socket.async_read_some(asio::buffer(input) + input_bytes,
                           [self = shared_from_this()](asio::error_code error, std::size_t bytes) {
                             self->reading = false;
                             if (error == asio::error::eof)
                               return self->end({Cause::kUnreachable, "the connection was closed"});
                             if (error) return self->fail(error);
                             if (self->tls) return self->decrypt(bytes);
                             self->input_bytes += bytes;
                             self->offer();
                           });
  }

  // The ciphertext is where its plaintext will go.
  void decrypt(std::size_t bytes) {
    if (std::string refusal = std::exchange(plaintext_refusal, {}); !refusal.empty() && input[0] != kTlsHandshake) {
      tls.reset();
      output = std::move(refusal);
      flush();
      return end({Cause::kDenied, "it does not use TLS"});
    }
    if (input_bytes + bytes == input.size() && input.size() < kBusyBufferBytes) input.resize(2 * input.size());
    tls->receive(std::span(input).subspan(input_bytes, bytes));
    Result<std::size_t> opened = 0;
    do {
      input_bytes += *opened;
      if (input_bytes == input.size()) input.resize(2 * input.size());
      opened = tls->open(std::span(input).subspan(input_bytes));
    } while (opened && *opened > 0);
    if (opened && on_handshake && !abandoned && tls->established()) std::exchange(on_handshake, {})();
    if (opened) offer();
    flush();  // The handshake goes on, or an alert says why not.
    if (!opened) end(opened.error());
  }

  void offer() {
    if (reading || paused) return;
    if (abandoned) {
      input_bytes = 0;
      return read();
    }
    const bool filled = input_bytes == input.size();
    const std::size_t consumed = input_bytes == 0 ? 0 : on_data({input.data(), input_bytes});
    if (abandoned) return;
    input_bytes -= consumed;
    if (consumed > 0) std::memmove(input.data(), input.data() + consumed, input_bytes);
    if (filled && input.size() < kBusyBufferBytes) input.resize(2 * input.size());
    read();
  }

  void flush() {
    if (!connected || broken || !sending.empty()) return;
    if (tls) {
      tls->seal(output, sending);
    } else {
      sending.swap(output);
    }
    const bool nothing_follows = output_ends && output.empty();
    if (nothing_follows && tls) tls->seal_end(sending);
    if (!sending.empty()) return send_from(0);
    asio::error_code ignored;
    if (nothing_follows) socket.shutdown(tcp::socket::shutdown_send, ignored);
  }

  void send_from(std::size_t offset) {
    socket.async_write_some(asio::buffer(sending) + offset,
                            [self = shared_from_this(), offset](asio::error_code error, std::size_t bytes) {
                              if (!error && offset + bytes < self->sending.size())
                                return self->send_from(offset + bytes);
                              self->sent(error);
                            });
  }

  void sent(asio::error_code error) {
    sending.clear();
    if (sending.capacity() > kMaxKeptBufferBytes) sending.shrink_to_fit();
    if (error) fail(error);
    flush();
    if (!sending.empty() || !output.empty()) return;
    if (abandoned) return wind_down();
    if (on_drained) on_drained();
  }

  // Once the last words have left, says that no more will come, and waits only for the other side to close.
  void wind_down() {
    output_ends = true;
    flush();
    if (broken || !sending.empty()) return;
    if (ended) return close();
    if (!output.empty()) return;  // It waits for the TLS handshake.
    if (seat) seat->demote();
  }

  void evict() {
    const std::shared_ptr<State> alive = shared_from_this();
    end({Cause::kOverloaded, "the listener is full, and this connection had not authenticated"});
    flush();
    close();
  }

  void close() {
    asio::error_code ignored;
    socket.close(ignored);
    broken = true;
    output = {};
    seat = nullptr;
  }

  void fail(asio::error_code error) {
    close();
    end({.cause = Cause::kUnreachable, .message = error.message(), .vacant = error == asio::error::connection_refused});
  }

  void end_soon(const Error& reason) {
    close();
    loop.post([self = shared_from_this(), reason] { self->end(reason); });
  }

  void end(const Error& reason) {
    if (std::exchange(ended, true)) return;
    if (abandoned) {
      wind_down();
    } else {
      on_close(reason);
    }
  }
};

std::unique_ptr<Stream> Stream::connect(EventLoop& loop, std::string address, const TlsContext& tls) {
  auto state = std::make_shared<State>(loop);
  if (const Result<HostPort> target = parse_address(address); target && tls) state->tls.emplace(tls, target->host);
  state->address = std::move(address);
  return std::make_unique<Stream>(std::move(state));
}

void Stream::linger() {
  State& state = *state_;
  state.lingers = true;
  state.paused = false;
  state.loop.post([lingering = state_] {
    lingering->offer();
    lingering->wind_down();
  });
  state.loop.start_timer(state.loop.now() + kLinger, [weak = state.weak_from_this()] {
    if (const auto lingering = weak.lock()) lingering->close();
  });
}

Stream::~Stream() {
  state_->abandoned = true;
  if (!state_->lingers) state_->close();
}

void Stream::require_tls(const TlsContext& tls, std::string refusal, Job on_handshake) {
  state_->tls.emplace(tls);
  state_->plaintext_refusal = std::move(refusal);
  state_->on_handshake = std::move(on_handshake);
}

void Stream::require_loopback(Error refusal) { state_->beyond_loopback = std::move(refusal); }

bool Stream::admit() { return !state_->seat || state_->seat->admit(); }

bool Stream::listener_is_full() const { return state_->seat && state_->seat->all_admitted(); }

void Stream::start(OnData on_data, OnClose on_close) {
  state_->on_data = std::move(on_data);
  state_->on_close = std::move(on_close);
  if (state_->socket.is_open()) {
    state_->begin();
  } else {
    state_->dial();
  }
}

void Stream::write(std::string_view bytes) {
  if (state_->broken || state_->output_ends) return;
  state_->output += bytes;
  if (std::exchange(state_->flush_due, true)) return;
  state_->loop.defer([state = state_] {
    state->flush_due = false;
    state->flush();
  });
}

void Stream::end_output() {
  state_->output_ends = true;
  state_->flush();
}

std::size_t Stream::unsent_bytes() const { return state_->output.size() + state_->sending.size(); }

void Stream::on_drained(Job job) { state_->on_drained = std::move(job); }

void Stream::pause() { state_->paused = true; }

void Stream::resume() {
  if (std::exchange(state_->paused, false)) state_->loop.post([state = state_] { state->offer(); });
}

const std::string& Stream::peer_address() const { return state_->address; }

struct Listener::State : std::enable_shared_from_this<State> {
  explicit State(EventLoop& owner) : loop(owner), acceptor(owner.context()) {}

  EventLoop& loop;
  tcp::acceptor acceptor;
  std::shared_ptr<Seats> seats;
  std::vector<Taker> takers;
  std::size_t turn = 0;

  asio::error_code listen(const HostPort& where) {
    asio::error_code error;
    const auto found = tcp::resolver(loop.context()).resolve(where.host, std::to_string(where.port), error);
    if (!error) acceptor.open(found.begin()->endpoint().protocol(), error);
    if (!error) acceptor.set_option(tcp::acceptor::reuse_address(true), error);
    if (!error) acceptor.bind(found.begin()->endpoint(), error);
    if (!error) acceptor.listen(tcp::acceptor::max_listen_connections, error);
    return error;
  }

  void accept() {
    acceptor.async_accept([self = shared_from_this()](asio::error_code error, tcp::socket socket) {
      if (!self->acceptor.is_open()) return;
      if (error) {
        self->loop.start_timer(self->loop.now() + kPauseAfterFailedAccept, [self] { self->accept(); });
        return;
      }
      self->accept();
      self->deal(std::move(socket));
    });
  }

  void deal(tcp::socket socket) {
    const Taker& taker = takers[turn++ % takers.size()];
    asio::error_code gone;
    const tcp::endpoint peer = socket.remote_endpoint(gone);
    auto state = std::make_shared<Stream::State>(taker.loop);
    state->socket.assign(peer.protocol(), socket.release(gone), gone);
    if (!state->socket.is_open()) return;
    state->address = fmt::format("{}:{}", peer.address().to_string(), peer.port());
    asio::io_context& context = taker.loop.context();
    asio::dispatch(context, [all = seats, &taker, &context, state = std::move(state), host = peer.address()] {
      state->seat = all->take(host.to_string(), [&context, weak = std::weak_ptr(state)] {
        asio::dispatch(context, [weak] {
          if (const auto seated = weak.lock(); seated && seated->seat) seated->evict();
        });
      });
      taker.on_stream(std::make_unique<Stream>(state));
    });
  }
};

Result<std::unique_ptr<Listener>> Listener::open(EventLoop& loop, const std::string& address,
                                                 std::size_t max_connections, std::vector<Taker> takers) {
  const Result<HostPort> where = parse_address(address);
  if (!where) return where.error();
  auto state = std::make_shared<State>(loop);
  if (const asio::error_code error = state->listen(*where)) {
    return Error{Cause::kInvalid, fmt::format("cannot listen on {}: {}", address, error.message())};
  }
  state->seats = std::make_shared<Seats>(max_connections);
  state->takers = std::move(takers);
  state->accept();
  return std::make_unique<Listener>(std::move(state));
}

Listener::~Listener() { close(); }

void Listener::close() {
  asio::error_code ignored;
  state_->acceptor.close(ignored);
}

}  // namespace ringkv
