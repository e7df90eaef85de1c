#pragma once

#include <array>
#include <map>
#include <set>
#include <string>
#include <unordered_map>

#include "common/base/loop.hpp"
#include "common/wire/letters.hpp"
#include "common/wire/messages.hpp"

namespace ringkv::redis {

struct Service;
struct Session;

using ChannelKind = Census::Kind;

// What one connection has subscribed to.
struct Subscriptions {
  std::array<std::set<std::string>, 3> names;
  std::size_t bytes = 0;
  bool monitors = false;
  bool takes_redirects = false;  // Another client has sent its invalidations here.
  bool pending = false;          // It waits for the other nodes to learn of one.
  Instant since, latest;         // When it began the first and the last.

  std::set<std::string>& of(ChannelKind kind) { return names[static_cast<std::size_t>(kind)]; }
  [[nodiscard]] std::size_t count(ChannelKind kind) const { return names[static_cast<std::size_t>(kind)].size(); }
  [[nodiscard]] bool any() const { return bytes > 0; }
  [[nodiscard]] bool listens() const { return any() || monitors || takes_redirects || pending; }
  void note_new(Instant now) {
    if (!listens()) since = now;
    latest = now;
  }
};

// The subscribers and monitors of one thread. One that may have missed a message is closed.
class Channels {
 public:
  explicit Channels(Service& service) : service_(service) {}

  // The caller has already counted it among the node's interests, and announced that (M1).
  void subscribe(Session& session, ChannelKind kind, const std::string& name);
  void monitor(Session& session);
  // The caller announces this one, and the other announces itself.
  void unsubscribe(Session& session, ChannelKind kind, const std::string& name);
  void unsubscribe_all(Session& session);

  Subscribers deliver(const Publish& request);
  Subscribers count(const Census& request);
  // A message of this node's own, for this thread's subscribers alone.
  void deliver_here(const std::string& channel, std::string_view text, bool to_patterns);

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
  template <class Deliver>
  Subscribers once(std::uint64_t publisher, std::uint64_t serial, std::uint64_t overlap, Deliver deliver);
  void deliver(const Letter& letter, Subscribers& answer);
  std::uint64_t deliver_message(const Letter& message);
  std::uint64_t tell(const Audience& audience, std::initializer_list<std::string_view> words);
  void note_missed(const Missed& missed, const std::string& reason);

  Service& service_;
  std::array<Audiences, 3> audiences_;
  Audience monitors_;
  std::string push_;
  std::unordered_map<std::uint64_t, Publisher> publishers_;
  Instant next_sweep_;
  bool cut_off_ = false;
};

}  // namespace ringkv::redis
