#pragma once

#include <functional>
#include <memory>
#include <string>
#include <unordered_map>

#include "common/base/inbox.hpp"
#include "common/net/network.hpp"

namespace ringkv {

// What to add to a timeout for that many bytes to cross a slow link and reach a slow disk.
[[nodiscard]] Duration transfer_time(std::size_t bytes);

// Calls nodes by id, and judges from their answers how long each deserves to be waited for. Wrong suspicion costs time,
// never safety.
class Peers {
 public:
  using OnAnswer = std::function<void(Message&&)>;
  using Handler = std::function<void(Header, Message&&, Reply)>;

  explicit Peers(Env env) : env_(env) {}

  void set_header(Header header) { header_ = header; }
  [[nodiscard]] Header header() const { return header_; }
  void set_address(NodeId node, const std::string& address);
  [[nodiscard]] std::string address(NodeId node) const;
  // Requests for `self` then skip the network.
  void set_local(NodeId self, Handler handler);
  // Called when an answer comes from another epoch than the header's.
  void on_other_epoch(std::function<void(NodeId, Epoch)> callback) { on_other_epoch_ = std::move(callback); }

  // A request to the local node has no timeout, and may be answered inside this call.
  void call(NodeId to, const Message& request, Duration timeout, OnAnswer on_answer);
  Task<Message> ask(NodeId to, Message request, Duration timeout);
  // For a node known only by its address, such as a seed.
  void call_address(const std::string& address, const Message& request, Duration timeout, Reply reply);

  // When to stop waiting for `node` to answer a request of that size. The moment recedes while it answers others, since
  // a busy node is not a dead one.
  [[nodiscard]] Instant patience_ends(NodeId node, Instant sent, std::size_t bytes = 0) const;
  // The same for a node that is only asked whether it is there: its silence counts from the oldest call that it has
  // left unanswered.
  [[nodiscard]] Instant silence_ends(NodeId node) const;
  // Suspicion begins by itself when a node proves unreachable or unfit, and lasts until it answers. Asking about a
  // suspect sends it a ping now and then.
  void suspect(NodeId node) { peers_[node].suspected = true; }
  bool suspects(NodeId node);

 private:
  struct Peer {
    Destination destination;
    Duration round_trip{}, deviation{};  // Smoothed, as in TCP.
    Instant last_answer, next_ping;
    Instant silent_since = Instant::max();
    bool suspected = false;
  };

  void observe(NodeId node, std::optional<Instant> sent, Header header, const Message& answer);
  void measure(Peer& peer, Duration sample);
  void seed_round_trip(Duration sample);

  Env env_;
  Header header_;
  NodeId self_ = NodeId::kNone;
  Handler local_;
  std::function<void(NodeId, Epoch)> on_other_epoch_;
  std::unordered_map<NodeId, Peer> peers_;
  Duration first_round_trip_{};  // Stands in for peers not yet measured.
  std::shared_ptr<Peers*> alive_ = std::make_shared<Peers*>(this);
};

}  // namespace ringkv
