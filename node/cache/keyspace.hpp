#pragma once

#include <array>
#include <deque>
#include <map>
#include <random>
#include <string>
#include <unordered_map>
#include <vector>

#include "common/wire/transactions.hpp"
#include "node/cache/deadlines.hpp"
#include "node/cache/inheritance.hpp"
#include "node/cache/pending_entry.hpp"
#include "node/cache/recorder.hpp"
#include "node/cache/usage.hpp"
#include "node/log/replica.hpp"

namespace ringkv {

struct Slot;

// T10: how the whole of a log is locked, in each database.
struct SpanModes {
  DatabaseSet shared = 0, exclusive = 0;
  DatabaseSet intends_shared = 0, intends_exclusive = 0;  // It locks single keys there, in that mode.

  // Whether it is more than intentions.
  [[nodiscard]] bool is_wide() const { return (shared | exclusive) != 0; }
  [[nodiscard]] DatabaseSet any() const { return shared | exclusive | intends_shared | intends_exclusive; }
  [[nodiscard]] bool conflicts_with(const SpanModes& other) const {
    return ((exclusive & other.any()) | (any() & other.exclusive) | (shared & other.intends_exclusive) |
            (intends_exclusive & other.shared)) != 0;
  }
  [[nodiscard]] bool covers(const SpanModes& other) const {
    return ((other.exclusive & ~exclusive) | (other.shared & ~(shared | exclusive)) |
            (other.intends_exclusive & ~(intends_exclusive | exclusive)) | (other.intends_shared & ~any())) == 0;
  }
  void add(const SpanModes& more) {
    shared |= more.shared;
    exclusive |= more.exclusive;
    intends_shared |= more.intends_shared;
    intends_exclusive |= more.intends_exclusive;
  }
};

// One attempt's locks in one log. Release it before it is destroyed.
struct Holder {
  std::vector<Slot*> slots;
  bool revoked = false;  // It has lost them, must not touch their slots, and can get no others.
  bool firm = false;     // T9: it will ask for no more, so that nobody need take them from it.
  Age age;
  std::size_t waits = 0;
  Job on_revoked;  // By another. It must not touch a lock.
  SpanModes span;
  std::size_t span_place = 0;  // Among those that have any.
};

[[nodiscard]] inline Error lost_locks() { return {Cause::kLockLost, "the transaction has lost its locks"}; }

// The most that a transaction's changes to the key add to one entry: as an intent, or as records.
[[nodiscard]] std::size_t most_entry_bytes(const data::Key& key);

// One key of a Keyspace. It stays where it is for as long as it has a holder.
struct Slot {
  const std::string* name = nullptr;
  Database database = 0;
  Position position;
  data::Head head;  // Ask Keyspace::head(), which knows the revision of an absent key.
  Stored stored;
  Sequence sequence = 0;  // Of the entry that last changed it.
  WallTime time;          // Ask Keyspace::time_of().
  LastUse last_use;       // By a client.
  std::size_t bytes = 0;
  Holder* holder = nullptr;  // Ask Locks, which knows of any others.
  bool shared = false, crowded = false;
  bool loaded = false, dirty = false, used = true;
  bool passing = false;  // Only an import has used it, so it need not wait for the cache to fill before it goes.

  [[nodiscard]] Place place() const { return {position.value, *name}; }
};

// One log's keys and pages as of the head of a term's log, and beyond it by the changes not yet sealed in an entry. It
// holds each whose last change in this term the engine does not show yet, and as many more as the shard has room for.
//
// Only a holder of a key's lock may read or write it, which is also what keeps a read from the disk from going stale.
class Keyspace {
 public:
  // `cache_bytes` is the account of the whole shard.
  Keyspace(Replica& replica, PendingEntry& entry, std::size_t& cache_bytes)
      : replica_(replica), entry_(entry), cache_bytes_(cache_bytes) {}
  Keyspace(const Keyspace&) = delete;
  Keyspace& operator=(const Keyspace&) = delete;
  ~Keyspace() { forget_all(); }

  // The entries of earlier terms that the engine may not show until `opening` is applied.
  void inherit(Inheritance entries, Stamp opening) {
    inherited_ = std::move(entries);
    opening_ = opening;
  }
  // No write of an earlier term has gone by a later time.
  void inherit_time(WallTime time) { uncached_time_ = time; }

  // Lock it before the next evict() or drop_passing().
  Slot& slot(Database database, Position position, const std::string& name);

  // False if that would take a disk read.
  bool try_load(Slot& slot);
  // These fail if the holder loses its locks meanwhile.
  Task<Status> load(const Holder& holder, Slot& slot);
  Task<Result<SharedBytes>> load_page(const Holder& holder, const Slot& slot, data::PageId page);
  // From `first` to `last`, both included, with at most one trip to the disk.
  Task<Result<std::vector<SharedBytes>>> load_pages(const Holder& holder, const Slot& slot, data::PageId first,
                                                    data::PageId last);
  // Of a key that is loaded.
  [[nodiscard]] data::Head head(const Slot& slot) const;
  // Nothing if that would take a disk read.
  std::optional<SharedBytes> try_page(const Slot& slot, data::PageId page);

  // `commands` are as KeyWrite has them. A plain delete needs none.
  void write(Slot& slot, data::Head head, std::vector<PageWrite> pages, std::string_view commands = {});
  // No write of the key has gone by a later time. For one that has left the cache, that is the time of the log.
  [[nodiscard]] WallTime time_of(const Slot& slot) const {
    return slot.time != WallTime() ? slot.time : uncached_time_;
  }
  // For a write that went by that time, or by none if it is zero.
  void note_time(Slot& slot, WallTime time);
  // Has an absent key keep that revision for a while, so that deletes of other keys do not pass for changes of it.
  void watch(const Slot& slot, Revision revision);
  void recall_watch(std::string_view record_key, std::string_view value);

  // A client has used the key.
  void note_use(Slot& slot, Instant now) {
    slot.last_use.count(now, static_cast<std::uint32_t>(chance_()));
    slot.passing = false;
  }
  // Whether or not it is in the cache, which this leaves as it is.
  [[nodiscard]] LastUse last_use(Database database, const std::string& name) const;
  // Has it remember that for about so many of the keys that leave the cache.
  void remember_uses(std::size_t keys);

  [[nodiscard]] std::size_t dirty_bytes() const { return dirty_bytes_; }
  // Adds the effects of the changes since the last call, for the entry with that number.
  void seal(Sequence sequence);
  // While the shard's cache is nearly full, looks at that many of the oldest, and drops those that the engine shows as
  // they are here and that have not been used since they were last looked at.
  void evict(const Ballot& ballot, std::size_t most);
  // Drops the passing keys that the engine shows, unless eviction goes by their use, which it may then forget. `head`
  // is the last entry that has been sealed.
  void drop_passing(const Stamp& head);
  [[nodiscard]] std::size_t size() const { return slot_order_.size() + page_order_.size(); }
  // How many it has taken in since the last call.
  std::size_t take_growth() { return std::exchange(growth_, 0); }
  // The engine must show all changes, and no key may be locked.
  void forget_all();
  // Those databases have been emptied there, and the engine shows it. A key that is locked stays, as absent.
  void forget_flushed(DatabaseSet databases, const Region& region);
  [[nodiscard]] const std::deque<Slot*>& slots() const { return slot_order_; }

  // It is called with null when any key may have changed.
  void on_change(std::function<void(const Slot*)> listener) { on_change_ = std::move(listener); }

  Deadlines& deadlines() { return deadlines_; }
  Recorder& recorder() { return recorder_; }

 private:
  struct PageName {
    std::uint64_t object = 0;
    data::PageId id = 0;
    bool operator==(const PageName&) const = default;
  };
  struct HashPageName {
    std::size_t operator()(const PageName& name) const { return name.object + name.id; }
  };
  struct PageSlot {
    SharedBytes bytes;
    Database database = 0;
    Position position;
    Sequence sequence = 0;
    bool stored = false, dirty = false, used = true;
  };
  using Pages = std::unordered_map<PageName, PageSlot, HashPageName>;
  struct Watch {
    Position position;
    Revision revision = 0;
    Instant since;
  };
  using Watches = std::map<KeyName, Watch>;

  std::optional<Engine::Value> find_at_hand(const std::string& key);
  void fill(Slot& slot, const Engine::Value& value);
  void account(Slot& slot);
  template <class Cached>
  [[nodiscard]] bool is_in_engine(const Cached& cached, const Ballot& ballot) const;
  // False if it must stay. The caller takes it out of `slot_order_`.
  bool try_drop(Slot& slot, const Ballot& ballot);
  void charge(std::size_t added, std::size_t removed);
  std::pair<Pages::value_type*, bool> page_slot(const Slot& slot, PageName name, bool stored);
  SharedBytes fill_page(const Slot& slot, data::PageId page, Engine::Value value);
  SharedBytes keep_page(const Slot& slot, data::PageId page, SharedBytes bytes);
  void write_page(const Slot& slot, const data::Head& of, PageWrite page, bool is_new);
  void drop_pages(const Slot& slot);
  void seal_pages(Sequence sequence);
  Watches::iterator unwatch(Watches::iterator watch);

  Replica& replica_;
  PendingEntry& entry_;
  std::size_t& cache_bytes_;
  std::array<std::unordered_map<std::string, Slot>, kScriptDatabase + 1> slots_;
  std::deque<Slot*> slot_order_;
  std::deque<Pages::value_type*> page_order_;
  std::size_t own_bytes_ = 0, growth_ = 0;
  std::size_t passing_ = 0;  // About how many of the newest slots are.
  Stamp sifted_at_;
  std::optional<Inheritance> inherited_;
  Stamp opening_;
  WallTime uncached_time_;
  Instant uncached_access_ = replica_.context.now();  // No key outside the cache has been used since.
  UseTable uncached_uses_{uncached_access_};
  std::minstd_rand chance_;
  Deadlines deadlines_{replica_.region};
  Recorder recorder_{entry_, replica_.context};
  std::function<void(const Slot*)> on_change_;
  Pages pages_;
  Watches watches_;
  Instant next_watch_sweep_;
  std::vector<Slot*> dirty_;
  std::vector<Pages::value_type*> dirty_pages_;
  std::vector<std::string> dropped_objects_;  // The prefixes of their pages' keys.
  std::size_t dirty_bytes_ = 0;
};

}  // namespace ringkv
