#pragma once

#include <atomic>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <unordered_map>
#include <vector>

#include "common/base/task.hpp"
#include "common/wire/letters.hpp"
#include "common/wire/transactions.hpp"

namespace ringkv::redis {

struct Service;
struct Session;

// What one connection has asked of CLIENT TRACKING.
struct Tracker {
  bool broadcast = false, opt_in = false, opt_out = false, no_loop = false;
  std::set<std::string> prefixes;
  std::int64_t redirect = 0;
  NodeId redirect_node = NodeId::kNone;
  bool redirect_broken = false;
  bool caching = false;  // CLIENT CACHING has made an exception of the next command.
  Instant since;

  [[nodiscard]] bool tracks_next() const { return !broadcast && (opt_in ? caching : !(opt_out && caching)); }
};

// The keys that the clients of one thread may have cached (M4). While it has any such client, its node is sent the name
// of every key that changes, so no coordinator need know who has read what, and a takeover loses nothing.
class Tracking {
 public:
  struct Totals {
    std::size_t clients = 0, keys = 0, items = 0, prefixes = 0;

    void add(const Totals& more) {
      *this = {clients + more.clients, keys + more.keys, items + more.items, prefixes + more.prefixes};
    }
  };

  explicit Tracking(Service& service) : service_(service) {}

  // The caller has the node announce it.
  void start(Session& session, Tracker options);
  void stop(Session& session);

  // A key can change between a read and the arrival of its answer. So take this before sending the read, and give it to
  // note_read().
  [[nodiscard]] std::uint64_t changes() const { return changes_; }
  void note_read(Session& session, std::string_view key, std::uint64_t changes_before);

  // `writer` is a client's id, or 0. Call end_changes() after the last that came together.
  void note_change(std::string_view key, std::int64_t writer);
  void end_changes();
  // Tells those clients to drop everything.
  void flush(const std::function<bool(const Tracker&)>& is_meant);
  void flush(Session& session) { tell(session, std::nullopt); }

  // For when this node has been given up, and so may no longer be sent what changes.
  void announce_again();
  void note_gone(std::int64_t redirect);
  // Invalidates keys until the table is within its bounds.
  void trim();
  [[nodiscard]] Totals totals() const;

 private:
  using Table = std::unordered_map<std::string, std::vector<std::int64_t>>;

  Task<void> flush_once_announced();
  std::uint64_t& last_change_of(std::string_view key);
  void invalidate(Table::iterator entry, std::int64_t writer);
  // Nothing is all keys.
  void tell(Session& session, const std::optional<std::set<std::string>>& keys);

  Service& service_;
  std::map<std::int64_t, Session*> trackers_;
  std::set<std::int64_t> broadcast_;
  Table readers_;
  std::size_t bytes_ = 0;
  std::uint64_t changes_ = 0, last_flush_ = 0;
  std::vector<std::uint64_t> last_changes_;  // By a hash of the key, so it can only err toward an invalidation.
  std::map<std::pair<std::int64_t, std::string>, std::set<std::string>> gathered_;  // By client and prefix.
  Scope scope_;
};

// An invalidation as that client is to get it. `keys` is an array in RESP2, or empty for all. Nothing is sent to a
// client in RESP2 that has not subscribed.
void push_invalidation(Session& session, std::string_view keys);

}  // namespace ringkv::redis
