#include "common/net/peers.hpp"

#include <algorithm>

namespace ringkv {
namespace {

constexpr Duration kMinPatience = 100ms;
constexpr Duration kMaxPatience = 1500ms;
constexpr Duration kPingInterval = 200ms;
constexpr Duration kPingTimeout = 1s;
constexpr int kRoundTripsPerRequest = 4;  // To the coordinator, a takeover's two rounds, and the write's own.

}  // namespace

Duration transfer_time(std::size_t bytes) {
  constexpr std::size_t kSlowBytesPerMicrosecond = 8;
  return Duration(bytes / kSlowBytesPerMicrosecond);
}

void Peers::set_address(NodeId node, const std::string& address) { peers_[node].destination = {address, node}; }

std::string Peers::address(NodeId node) const {
  const auto found = peers_.find(node);
  return found == peers_.end() ? std::string() : found->second.destination.address;
}

void Peers::set_local(NodeId self, Handler handler) {
  self_ = self;
  local_ = std::move(handler);
}

void Peers::call(NodeId to, const Message& request, Duration timeout, OnAnswer on_answer) {
  const Instant now = env_.loop.now();
  const Answered answered = routing_of(request).answered;
  Reply reply = [alive = std::weak_ptr(alive_), to,
                 sent = answered == Answered::kAtOnce ? std::optional(now) : std::nullopt,
                 on_answer = std::move(on_answer)](Header header, Message&& answer) {
    const std::shared_ptr<Peers*> peers = alive.lock();
    if (!peers) return;
    (*peers)->observe(to, sent, header, answer);
    on_answer(std::move(answer));
  };
  if (local_ && to == self_) return local_(header_, Message(request), std::move(reply));
  Peer& peer = peers_[to];
  if (peer.silent_since == Instant::max() && answered != Answered::kAtLeisure) peer.silent_since = now;
  const Destination& destination = peer.destination;
  if (destination.address.empty()) {
    return env_.loop.post([reply] { reply({}, Error{Cause::kUnreachable, "its address is not known yet"}); });
  }
  env_.network.call(destination, header_, request, timeout, std::move(reply));
}

Task<Message> Peers::ask(NodeId to, Message request, Duration timeout) {
  Inbox<Message> answer(env_.loop);
  call(to, request, timeout, answer.sender());
  co_return co_await answer.next();
}

void Peers::call_address(const std::string& address, const Message& request, Duration timeout, Reply reply) {
  env_.network.call(
      {.address = address}, header_, request, timeout,
      [alive = std::weak_ptr(alive_), sent = env_.loop.now(), reply = std::move(reply)](Header header, Message answer) {
        if (alive.expired()) return;
        Peers& peers = **alive.lock();
        // Connecting and greeting took two round trips of their own.
        if (header.epoch != 0) peers.seed_round_trip((peers.env_.loop.now() - sent) / 3);
        reply(header, std::move(answer));
      });
}

void Peers::seed_round_trip(Duration sample) {
  if (first_round_trip_ == Duration::zero()) first_round_trip_ = sample;
}

// With no `sent`, the request may have waited for more than the network.
void Peers::observe(NodeId node, std::optional<Instant> sent, Header header, const Message& answer) {
  Peer& peer = peers_[node];
  peer.silent_since = Instant::max();
  if (const auto* error = std::get_if<Error>(&answer)) {
    const Cause cause = error->cause;
    peer.suspected |=
        cause == Cause::kUnreachable || cause == Cause::kUnfit || cause == Cause::kNoQuorum || cause == Cause::kDenied;
  } else {
    peer.suspected = false;
    // Only the first answer after a freeze counts, or the backlog would pass for a slow link.
    const bool counts = sent && peer.last_answer - *sent <= kMaxPatience / 2 && node != self_;
    peer.last_answer = env_.loop.now();
    if (counts) measure(peer, std::min(peer.last_answer - *sent, kMaxPatience));
  }
  if (header.cluster == header_.cluster && header.epoch != 0 && header.epoch != header_.epoch && on_other_epoch_) {
    on_other_epoch_(node, header.epoch);
  }
}

void Peers::measure(Peer& peer, Duration sample) {
  seed_round_trip(sample);
  if (peer.round_trip == Duration::zero()) peer.round_trip = sample;
  peer.deviation += (std::chrono::abs(sample - peer.round_trip) - peer.deviation) / 4;
  peer.round_trip += (sample - peer.round_trip) / 8;
}

Instant Peers::patience_ends(NodeId node, Instant sent, std::size_t bytes) const {
  static const Peer stranger;
  const auto found = peers_.find(node);
  const Peer& peer = found == peers_.end() ? stranger : found->second;
  const Duration round_trip = peer.round_trip > Duration::zero() ? peer.round_trip : 2 * first_round_trip_;
  const Duration patience =
      std::clamp(kRoundTripsPerRequest * round_trip + 4 * peer.deviation, kMinPatience, kMaxPatience);
  return std::max(sent, peer.last_answer) + patience + transfer_time(bytes);
}

Instant Peers::silence_ends(NodeId node) const {
  const auto found = peers_.find(node);
  return patience_ends(node,
                       std::min(env_.loop.now(), found == peers_.end() ? Instant::max() : found->second.silent_since));
}

bool Peers::suspects(NodeId node) {
  Peer& peer = peers_[node];
  if (peer.suspected && env_.loop.now() >= peer.next_ping) {
    peer.next_ping = env_.loop.now() + kPingInterval;
    call(node, Ping{}, kPingTimeout, [](const Message&) {});
  }
  return peer.suspected;
}

}  // namespace ringkv
