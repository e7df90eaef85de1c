#include "tests/sim/tcp.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "common/base/check.hpp"

namespace ringkv::sim {
namespace {

constexpr Duration kLinger = 2s;
constexpr Duration kLongestSilence = 2s;  // Until a machine that lost its power is found out.
// All that follows a late segment waits for it, so the weather's full chance would leave a connection no traffic.
constexpr double kShareOfDelays = 0.1;

}  // namespace

// One end of a connection: what the kernel keeps, which goes on while the process is frozen, and what a Stream keeps.
// Its counts are of bytes since the connection began.
class Socket {
 public:
  Socket(World& world, Fabric& fabric, Tcp::Endpoint where)
      : site(where.site),
        world_(world),
        fabric_(fabric),
        loop_(where.loop),
        window_(fabric.weather.steady ? kMiB : world.one_of<std::size_t>({16, 1000, kMiB})),
        split_chance_(fabric.weather.steady ? 0 : world.one_of({0.0, 0.3, 0.7})) {}

  void start(ByteStream::OnData on_data, ByteStream::OnClose on_close) {
    on_data_ = std::move(on_data);
    on_close_ = std::move(on_close);
    output.started = true;
    read_soon();
  }

  void write(std::string_view bytes) {
    if (output.finished) return;
    output.unconsumed += bytes;
    flush_soon();
  }

  void end_output() {
    finish(true);
    flush_soon();
  }

  void set_paused(bool paused) {
    if (std::exchange(paused_, paused) && !paused) read_soon();
  }

  void linger() {
    lingers_ = true;
    set_paused(false);
    end_output();
    loop_.start_timer(loop_.now() + kLinger, [this] { close(); });
  }

  void abandon() {
    abandoned_ = true;
    if (!lingers_) close();
  }

  void close() {
    finish(false);
    if (std::exchange(closed_, true)) return;
    trace("closes");
    read_ < arrived_ ? send_reset() : send_end();
  }

  void lose_power() {
    finish(false);
    if (std::exchange(closed_, true)) return;
    world_.after(any_scale(world_.random, kLongestSilence), [this] { send_reset(); });
  }

  // The job runs at the other side's kernel, after all that was sent before it.
  void transmit(Job arrival) {
    last_arrival_ = std::max(last_arrival_, next_arrival());
    world_.after(last_arrival_ - world_.now(), std::move(arrival));
  }

  [[nodiscard]] bool closed() const { return closed_; }
  [[nodiscard]] std::size_t unsent_bytes() const { return closed_ ? 0 : output.written() - sent_; }

  const Site& site;
  Socket* peer = nullptr;
  Transcript output;
  Job on_drained;

 private:
  void trace(std::string_view what) const {
    if (world_.tracing()) world_.trace(site.name, fmt::format("tcp with {}: {}", peer->site.name, what));
  }

  Instant next_arrival() {
    const Weather& weather = fabric_.weather;
    Instant due = world_.now() + weather.draw_latency(world_.random);
    if (world_.random.chance(weather.delay * kShareOfDelays)) due += any_scale(world_.random, weather.worst_delay);
    return std::max(due, fabric_.cut_until(site, peer->site));
  }

  void finish(bool orderly) {
    if (std::exchange(output.finished, true)) return;
    output.orderly = orderly;
    if (output.on_finished) output.on_finished();
  }

  void flush_soon() {
    if (std::exchange(flush_due_, true)) return;
    loop_.post([this] {
      flush_due_ = false;
      flush();
    });
  }

  void flush() {
    if (closed_) return;
    if (was_reset_) return break_off();
    const bool had_output = unsent_bytes() > 0;
    const std::size_t limit = std::min(output.written(), peer->read_ + window_);
    while (sent_ < limit) {
      sent_ = world_.random.chance(split_chance_) ? sent_ + 1 + world_.random.below(limit - sent_) : limit;
      transmit([this, sent = sent_] { peer->receive(sent); });
    }
    stalled_ = unsent_bytes() > 0;
    if (stalled_) {
      ++world_.tally[Fault::kFullSocket];
      return;
    }
    if (output.finished) send_end();
    if (abandoned_ && told_of_end_) close();
    if (!abandoned_ && had_output && on_drained) on_drained();
  }

  void send_end() {
    if (std::exchange(end_sent_, true)) return;
    transmit([this] {
      peer->end_arrived_ = true;
      peer->read_soon();
    });
  }

  // It can overtake what was sent before, which the kernel then no longer repeats.
  void send_reset() {
    if (was_reset_ || std::exchange(reset_sent_, true)) return;
    world_.after(next_arrival() - world_.now(), [this] { peer->receive_reset(); });
  }

  void receive(std::size_t arrived) {
    if (closed_) return send_reset();
    arrived_ = arrived;
    read_soon();
  }

  void receive_reset() {
    was_reset_ = true;
    if (closed_) return;
    trace("is reset");
    ++world_.tally[Fault::kReset];
    read_soon();
    if (stalled_) flush_soon();
  }

  // As in TCP, a window that has filled grows.
  void receive_room() {
    window_ = std::min(2 * window_, kMiB);
    flush_soon();
  }

  void read_soon() {
    loop_.post([this] { read(); });
  }

  void read() {
    if (!output.started || paused_ || closed_ || told_of_end_) return;
    if (was_reset_) return break_off();
    if (read_ < arrived_ && std::exchange(peer->stalled_, false)) transmit([this] { peer->receive_room(); });
    read_ = arrived_;
    Transcript& input = peer->output;
    if (input.consumed < read_ && !abandoned_) {
      const std::size_t consumed = on_data_(std::string_view(input.unconsumed).substr(0, read_ - input.consumed));
      input.unconsumed.erase(0, consumed);
      input.consumed += consumed;
    }
    if (end_arrived_ && !paused_) tell_of_end("the connection was closed");
  }

  void break_off() {
    const bool had_output = unsent_bytes() > 0;
    closed_ = true;
    tell_of_end("connection reset");
    if (!abandoned_ && had_output && on_drained) on_drained();
  }

  void tell_of_end(const char* why) {
    if (std::exchange(told_of_end_, true)) return;
    if (abandoned_) return flush_soon();
    trace(why);
    output.learnt_of_end = output.written();
    on_close_({Cause::kUnreachable, why});
  }

  World& world_;
  Fabric& fabric_;
  FakeLoop& loop_;
  std::size_t window_;  // How much it may send beyond what the other side has read.
  double split_chance_;
  ByteStream::OnData on_data_;
  ByteStream::OnClose on_close_;

  std::size_t sent_ = 0;
  Instant last_arrival_;
  bool flush_due_ = false, stalled_ = false, end_sent_ = false, reset_sent_ = false;

  std::size_t arrived_ = 0, read_ = 0;
  bool paused_ = false, end_arrived_ = false, was_reset_ = false, told_of_end_ = false;

  bool abandoned_ = false;  // Its stream is gone.
  bool lingers_ = false, closed_ = false;
};

FakeStream::~FakeStream() { socket_.abandon(); }

void FakeStream::require_tls(const TlsContext& tls, std::string, Job) { RINGKV_CHECK(tls == nullptr); }
void FakeStream::start(OnData on_data, OnClose on_close) { socket_.start(std::move(on_data), std::move(on_close)); }
void FakeStream::write(std::string_view bytes) { socket_.write(bytes); }
void FakeStream::end_output() { socket_.end_output(); }
std::size_t FakeStream::unsent_bytes() const { return socket_.unsent_bytes(); }
void FakeStream::on_drained(Job job) { socket_.on_drained = std::move(job); }
void FakeStream::pause() { socket_.set_paused(true); }
void FakeStream::resume() { socket_.set_paused(false); }
const std::string& FakeStream::peer_address() const { return socket_.peer->site.name; }
Transcript& FakeStream::overhear() { return socket_.peer->output; }
void FakeStream::linger() { socket_.linger(); }

Tcp::Tcp(World& world, Fabric& fabric) : world_(world), fabric_(fabric) {}
Tcp::~Tcp() = default;

std::unique_ptr<FakeStream> Tcp::connect(Endpoint from, Endpoint to, OnAccept on_accept) {
  Socket& dialler = *sockets_.emplace_back(std::make_unique<Socket>(world_, fabric_, from));
  Socket& accepted = *sockets_.emplace_back(std::make_unique<Socket>(world_, fabric_, to));
  dialler.peer = &accepted;
  accepted.peer = &dialler;
  const Job accept = [&accepted, on_accept = std::move(on_accept)] {
    on_accept(std::make_unique<FakeStream>(accepted));
  };
  dialler.transmit([&loop = to.loop, accept] { loop.post(accept); });
  return std::make_unique<FakeStream>(dialler);
}

void Tcp::close_all(const Site& site, bool power_cut) {
  for (const std::unique_ptr<Socket>& socket : sockets_) {
    if (&socket->site == &site) power_cut ? socket->lose_power() : socket->close();
  }
}

std::size_t Tcp::open_sockets(const Site& site) const {
  return std::ranges::count_if(sockets_,
                               [&](const auto& socket) { return &socket->site == &site && !socket->closed(); });
}

}  // namespace ringkv::sim
