#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "common/net/byte_stream.hpp"
#include "tests/sim/fabric.hpp"

// TCP connections between sites. Bytes arrive in order, in random pieces, and wait out a partition. A sender stalls
// while the other side does not read. A side that closes on unread input, or is sent more once it has closed, resets
// the connection, which destroys all that the other side had not read.

namespace ringkv::sim {

// What one side has done with its output, whether or not the other side got to see it. Only a check may look.
struct Transcript {
  std::string unconsumed;                    // All that it wrote after the first `consumed` bytes.
  std::size_t consumed = 0;                  // By the other side.
  std::optional<std::size_t> learnt_of_end;  // How much it had written when it was told that no more would arrive.
  bool started = false;
  bool finished = false;  // It will write no more.
  bool orderly = false;   // It finished by a half-close or a lingering close.
  Job on_finished;        // Called at once, inside that side's call.

  [[nodiscard]] std::size_t written() const { return consumed + unconsumed.size(); }
};

class Socket;

class FakeStream final : public ByteStream {
 public:
  explicit FakeStream(Socket& socket) : socket_(socket) {}
  ~FakeStream() override;

  void require_tls(const TlsContext& tls, std::string refusal, Job on_handshake) override;
  [[nodiscard]] bool admit() override { return true; }
  [[nodiscard]] bool listener_is_full() const override { return false; }
  void start(OnData on_data, OnClose on_close) override;
  void write(std::string_view bytes) override;
  void end_output() override;
  [[nodiscard]] std::size_t unsent_bytes() const override;
  void on_drained(Job job) override;
  void pause() override;
  void resume() override;
  [[nodiscard]] const std::string& peer_address() const override;

  // Of the other side. It outlasts the stream.
  Transcript& overhear();

 private:
  void linger() override;

  Socket& socket_;
};

class Tcp {
 public:
  struct Endpoint {
    const Site& site;
    FakeLoop& loop;
  };
  using OnAccept = std::function<void(std::unique_ptr<ByteStream>)>;

  Tcp(World& world, Fabric& fabric);
  ~Tcp();

  // Returns the dialler's end. The other is handed to `on_accept`, on its loop.
  std::unique_ptr<FakeStream> connect(Endpoint from, Endpoint to, OnAccept on_accept);
  // The kernel of a process that ends closes its connections. After a power cut the other sides find out late.
  void close_all(const Site& site, bool power_cut);
  [[nodiscard]] std::size_t open_sockets(const Site& site) const;

 private:
  World& world_;
  Fabric& fabric_;
  std::vector<std::unique_ptr<Socket>> sockets_;  // Closed ones stay, because jobs still point to them.
};

}  // namespace ringkv::sim
