#pragma once

#include <array>
#include <atomic>
#include <functional>
#include <map>
#include <optional>
#include <set>
#include <shared_mutex>
#include <string>
#include <vector>

#include "common/base/loop.hpp"
#include "common/commands/events.hpp"
#include "common/ring/ring.hpp"
#include "common/wire/broadcasts.hpp"
#include "common/wire/letters.hpp"
#include "common/wire/transactions.hpp"

namespace ringkv {

// What the Redis clients of every member listen for, as far as this node has been told (M1). Any thread may call it.
//
// Until a node that has just started has heard from a member, that one counts as listening for everything.
class Interests {
 public:
  using Kind = Census::Kind;
  // Of the names that one node's clients listen for, so that they can be sent at one go.
  static constexpr std::size_t kMaxOwnBytes = 32 * kMiB;

  explicit Interests(NodeId self) : self_(self) {}

  // ---- For those who publish.

  // Call before looking who listens, so that learn() sees it if it comes too late for that look.
  void note_publishing(Instant now);
  // How many subscribers a message has. Nothing if it need not be sent.
  std::optional<std::uint64_t> count(std::string_view channel, bool sharded, Instant now);
  // Calls `post` with those messages of a keyspace event that someone listens for.
  void announce_event(Database database, std::string_view key, data::Event kind, std::string_view event, Instant now,
                      const std::function<void(const Letter&)>& post);
  [[nodiscard]] bool raises(data::Event kind) const { return (events() & static_cast<data::EventFlags>(kind)) != 0; }
  [[nodiscard]] bool may_have_trackers() const { return has_trackers_ || !knows_all_; }
  [[nodiscard]] bool has_monitors() const { return has_monitors_; }
  // The members that want any of those letters, each with the life in which it said so, or 0 if it has not been heard.
  using Receivers = std::map<NodeId, std::uint64_t>;
  [[nodiscard]] Receivers receivers_of(std::string_view letters, const Ring& ring) const;
  // False if those who listened there in that life are known to be gone, or to be closed.
  [[nodiscard]] bool may_still_listen(NodeId node, std::uint64_t life) const;

  [[nodiscard]] data::EventFlags events() const { return events_.load(std::memory_order_relaxed); }
  void set_events(data::EventFlags flags) { events_ = flags; }

  // ---- This node's own.

  void set_life(std::uint64_t life) { life_ = life; }
  // One more client, or one fewer. With neither, it is only announced again.
  void change(Kind kind, const std::string& name, int by, Instant now);
  [[nodiscard]] bool has_room_for(std::size_t names, std::size_t bytes) const;
  [[nodiscard]] Announce whole() const;
  // What has changed since the last call, and when the first of that did.
  std::optional<std::pair<Announce, Instant>> take_changes();

  // ---- The others'.

  Announced learn(const Announce& news, Instant now);
  [[nodiscard]] bool has_heard_of(NodeId node) const;
  void note_all_heard() { knows_all_ = true; }
  // Changes whenever something is learnt from that member.
  [[nodiscard]] std::uint64_t mark_of(NodeId node) const;
  // For a member that is sure to close the subscribers that it had at that mark.
  void forget(NodeId node, std::uint64_t mark);

 private:
  static constexpr std::size_t kKinds = static_cast<std::size_t>(Kind::kClients);
  using Listeners = std::map<NodeId, std::uint64_t>;
  using Names = std::map<std::string, Listeners, std::less<>>;
  struct Peer {
    std::uint64_t life = 0, version = 0, mark = 0;
    bool forgotten = false;
    Instant published = Instant::min();  // When this node last had, before it learnt that version.
  };

  [[nodiscard]] const Names& of(Kind kind) const { return names_.at(static_cast<std::size_t>(kind)); }
  [[nodiscard]] std::uint64_t own_count(Kind kind, const std::string& name) const;
  template <class Visit>
  void for_each_match(const Letter& letter, Visit visit) const;
  void set(NodeId node, const Interest& interest);
  void erase(NodeId node);
  void sum_up();

  const NodeId self_;
  std::atomic<data::EventFlags> events_ = 0;
  std::atomic<bool> knows_all_ = false, has_subscribers_ = false, has_trackers_ = false, has_monitors_ = false;
  std::atomic<std::uint64_t> life_ = 0;
  std::atomic<Instant> published_ = Instant::min();

  mutable std::shared_mutex mutex_;
  std::array<Names, kKinds> names_;
  std::map<NodeId, Peer> peers_;
  std::set<std::pair<Kind, std::string>> changed_;
  Instant changed_at_;
  std::uint64_t version_ = 1, taken_version_ = 1;
  std::size_t own_bytes_ = 0;
};

}  // namespace ringkv
