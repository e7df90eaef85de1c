#pragma once

#include <array>
#include <map>
#include <set>
#include <string>
#include <unordered_map>

#include "common/base/loop.hpp"
#include "common/wire/messages.hpp"

namespace ringkv::redis {

struct Session;

using ChannelKind = Census::Kind;

// What one connection has subscribed to.
struct Subscriptions {
  std::array<std::set<std::string>, 3> names;
  std::size_t bytes = 0;
  Instant since;  // When it last had none.

  std::set<std::string>& of(ChannelKind kind) { return names[static_cast<std::size_t>(kind)]; }
  [[nodiscard]] std::size_t count(ChannelKind kind) const { return names[static_cast<std::size_t>(kind)].size(); }
  [[nodiscard]] bool any() const { return bytes > 0; }
};

// The subscribers of one thread. No other knows of them, since every message is sent to every thread of every node: so
// a subscription holds as soon as it is made here. A subscriber that may have missed a message is closed.
class Channels {
 public:
  void subscribe(Session& session, ChannelKind kind, const std::string& name);
  void unsubscribe(Session& session, ChannelKind kind, const std::string& name);
  void unsubscribe_all(Session& session);

  Subscribers deliver(const Publish& request, NodeId self, Instant now);
  [[nodiscard]] Subscribers count(const Census& request) const;

  // A node that is cut off would hear what it has missed only on its return. So it closes its subscribers at once, for
  // them to find another node, and must take no new ones.
  void note_topology(const Description& node);
  [[nodiscard]] bool cut_off() const { return cut_off_; }

 private:
  using Audience = std::map<std::int64_t, Session*>;
  using Audiences = std::unordered_map<std::string, Audience>;
  struct Publisher {
    std::uint64_t oldest = 0;                        // It has finished with all lower serials.
    std::map<std::uint64_t, Subscribers> delivered;  // The answers to the others.
    Instant last_heard;
  };

  Audiences& of(ChannelKind kind) { return audiences_[static_cast<std::size_t>(kind)]; }
  [[nodiscard]] const Audiences& of(ChannelKind kind) const { return audiences_[static_cast<std::size_t>(kind)]; }
  Publisher& publisher_of(const Publish& request, Instant now);
  std::uint64_t deliver(const Published& message);
  void close_subscribers(Instant subscribed_by, const std::string& reason);

  std::array<Audiences, 3> audiences_;
  std::unordered_map<std::uint64_t, Publisher> publishers_;
  Instant next_sweep_;
  bool cut_off_ = false;
};

}  // namespace ringkv::redis
