#pragma once

#include <array>
#include <map>
#include <set>
#include <string>
#include <unordered_map>

#include "common/base/loop.hpp"
#include "common/wire/transactions.hpp"

namespace ringkv::redis {

struct Session;

using ChannelKind = Census::Kind;

// What one connection has subscribed to.
struct Subscriptions {
  std::array<std::set<std::string>, 3> names;
  std::size_t bytes = 0;

  std::set<std::string>& of(ChannelKind kind) { return names[static_cast<std::size_t>(kind)]; }
  [[nodiscard]] std::size_t count(ChannelKind kind) const { return names[static_cast<std::size_t>(kind)].size(); }
  [[nodiscard]] bool any() const { return bytes > 0; }
};

// The subscribers of one thread. No other knows of them, since every message is sent to every thread of every node: so
// a subscription holds as soon as it is made here.
class Channels {
 public:
  void subscribe(Session& session, ChannelKind kind, const std::string& name);
  void unsubscribe(Session& session, ChannelKind kind, const std::string& name);
  void unsubscribe_all(Session& session);

  Subscribers deliver(const Publish& request, Instant now);
  [[nodiscard]] Subscribers count(const Census& request) const;

 private:
  using Audience = std::map<std::int64_t, Session*>;
  using Audiences = std::unordered_map<std::string, Audience>;
  struct Publisher {
    std::uint64_t serial = 0;
    Instant last_heard;
  };

  Audiences& of(ChannelKind kind) { return audiences_[static_cast<std::size_t>(kind)]; }
  [[nodiscard]] const Audiences& of(ChannelKind kind) const { return audiences_[static_cast<std::size_t>(kind)]; }
  bool is_in_order(const Publish& request, Instant now);

  std::array<Audiences, 3> audiences_;
  std::unordered_map<std::uint64_t, Publisher> publishers_;
  Instant next_sweep_;
};

}  // namespace ringkv::redis
