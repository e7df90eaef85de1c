#pragma once

#include <cstdint>
#include <list>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <unordered_map>
#include <utility>
#include <vector>

#include "common/base/random.hpp"
#include "common/commands/command.hpp"
#include "common/commands/events.hpp"
#include "common/ring/position.hpp"
#include "common/wire/letters.hpp"
#include "node/data/recording.hpp"
#include "ringkv/operation.hpp"
#include "ringkv/result.hpp"

// All that a command sees of the store. A command is straight-line code over a Transaction, which keeps what it writes
// until the executor commits all of it or none. There is no network, thread or disk here: a read that must wait for one
// of them suspends inside Source, and the command never knows.

namespace ringkv::data {

class Rights;
struct Breach;

// By one request. A page that it erases singly is a change, and one that goes with its whole key is not.
inline constexpr std::size_t kMaxWrittenBytes = 64 * kMiB;
inline constexpr std::size_t kMaxChangedPages = 2'500'000;  // An intent's list of many more could not be decoded.
// What one request may add to the history. Past it the request goes through, and the readers are told of a gap.
inline constexpr std::size_t kMaxRecordedBytes = 64 * kMiB;

using Bytes = std::shared_ptr<const std::string>;
using PageId = std::uint64_t;

// Stored by number, so add only at the end.
enum class Type : std::uint8_t { kNone, kString, kHash, kList, kSet, kSortedSet, kStream };
// Of any but kNone.
[[nodiscard]] constexpr ValueType value_type_of(Type type) {
  return static_cast<ValueType>(static_cast<int>(type) - static_cast<int>(Type::kString));
}

// A key's own record. What does not fit in it lives in pages, which belong to one life of one key.
struct Head {
  Type type = Type::kNone;
  Revision revision = 0;  // Of an absent key, at least that of its last life.
  std::optional<WallTime> expiry;
  std::uint64_t object = 0;  // Random, and names the pages. 0 until there is one.
  PageId pages = 0;          // Their ids are from 1 to this, with gaps.
  Bytes bytes;               // Null if the key is absent.
  // What a collection's pages hold, or a paged string's length. Unless it is `measured`, the pages are from before the
  // gate, and this is only how they have changed since.
  std::int64_t page_bytes = 0;
  bool measured = false;
};

// How a key has been used, which is what eviction goes by. It is never stored.
struct Usage {
  static constexpr std::uint8_t kNewKey = 5;

  Duration idle{};
  std::uint8_t frequency = kNewKey;  // Redis's logarithmic count.
};

// What the bounds on data leave a database.
struct Room {
  bool full = false;               // Commands that can add data are refused.
  std::size_t at_once = SIZE_MAX;  // A pipeline should write no more before it asks again.
};

// Why a request cannot go on, which decides what is done about it.
enum class Abort : std::uint8_t {
  kRefused,      // It is malformed or past a limit, or the disks are full. With less beside it, it may fit.
  kRanTooLong,   // It is a script that has passed its own limits, or a read that has turned out long.
  kUnavailable,  // It needs a key that it could not get in time.
  kConflict,     // Another attempt may fare better: a lock was lost or could not be waited for, or time has moved on.
  kOverBudget,   // Another attempt can follow, once it is its turn for that much memory.
  kCannotServe,  // This node cannot. Another may.
};

// Thrown through a command. Nothing that the request wrote takes effect. Only the executor may swallow it.
struct Interrupted {
  Error error;
  Abort why = Abort::kRefused;
};

// Is told of each command that a script has run, with its reply.
class ScriptObserver {
 public:
  virtual ~ScriptObserver() = default;
  virtual void note_call(const Command& command, Database database, const Args& args, std::string_view reply) = 0;
  // The user's rights have refused a call.
  virtual void note_breach(const Breach& /*breach*/) {}
};

// A bit for each database.
using Databases = std::uint32_t;
inline constexpr Databases kAllDatabases = (Databases{1} << kDatabases) - 1;
[[nodiscard]] constexpr Databases only(Database database) { return Databases{1} << database; }

struct ListedKey {
  std::uint64_t offset = 0;  // Its position on the ring.
  std::string name;
  ValueType type = ValueType::kString;
  std::optional<WallTime> expiry;

  auto operator<=>(const ListedKey&) const = default;
};
// The keys of a database from one position up to another, in that order.
struct KeyListing {
  std::vector<ListedKey> keys;
  std::uint64_t next = kRingSize;  // Where it ends, which is past where it begins.
};

class HeldEvents;
class Key;
class ScriptHost;

// The executor's side. Each of the first four calls may suspend, and may throw Interrupted.
class Source {
 public:
  virtual ~Source() = default;
  // Locks the key until the transaction ends.
  virtual Head read_head(Database database, const std::string& name) = 0;
  // Null if there is no such page.
  virtual Bytes read_page(const Key& key, PageId page) = 0;
  // A string's pages from `first` to `last`, both included, each null if there is none. The key holds on to them.
  virtual std::vector<Bytes> read_pages(const Key& key, PageId first, PageId last);
  // Told of a change to the key that brings what the request writes to `bytes`. Throws if the disks have no room.
  virtual void admit(const Key& /*key*/, std::size_t /*bytes*/) {}
  // Told what the request is about to hold in memory: its changes, and its Scratch. Throws if it must wait its turn. It
  // never suspends.
  virtual void hold(std::size_t /*bytes*/) {}
  // Lets other requests run. Long work should call it every few hundred microseconds.
  virtual void breathe() = 0;
  // The same all through the transaction. Ask only if it matters: a transaction that has asked, and then waits for a
  // key, is run again.
  [[nodiscard]] virtual WallTime now() const = 0;
  // What a time to live counts from: now(), or later while the clocks leave doubt. It may throw Interrupted.
  [[nodiscard]] virtual WallTime ttl_start() const { return now(); }
  // A deadline that is no later than this has passed. It is now(), unless expiry is paused in that database.
  [[nodiscard]] virtual WallTime expired_by(Database /*database*/) const { return now(); }
  // A steady clock, for limits on time.
  [[nodiscard]] virtual Instant clock() const = 0;
  virtual Random& random() = 0;
  // Whether no node of release 2 can be given what is written. Until then, strings are not paged.
  [[nodiscard]] virtual bool is_past_gate() const { return true; }
  // How many subscribers a message will have. Nothing if it need not be sent.
  virtual std::optional<std::uint64_t> count_subscribers(std::string_view /*channel*/, bool /*sharded*/) { return 0; }
  // Told of every keyspace event, in order.
  virtual void note_event(const Key& /*key*/, Event /*kind*/, std::string_view /*event*/) {}
  // Of a key that exists. Where its last use is forgotten, the idle time is less. Nothing if it cannot tell.
  virtual std::optional<Usage> usage(const Key& /*key*/) { return std::nullopt; }
  // Whether the database's eviction policy goes by frequency.
  [[nodiscard]] virtual bool evicts_by_frequency(Database /*database*/) const { return false; }
  [[nodiscard]] virtual Room room_in(Database /*database*/) const { return {}; }
  // Null where no script can run.
  virtual ScriptHost* scripts() { return nullptr; }

  // ---- Whole databases, as they are stored. The first three lock them until the transaction ends. They may suspend,
  // and may throw Interrupted, which is all that they do unless they are overridden.

  virtual std::int64_t count_keys(Database database);
  // Those with the prefix, overdue ones too, among about `limit` or more keys from that position on.
  virtual KeyListing list_keys(Database database, std::uint64_t from, std::string_view prefix, std::size_t limit);
  virtual void lock_for_flush(Databases databases);
  [[nodiscard]] virtual std::uint64_t offset_of(const std::string& /*name*/) const { return 0; }
};

class Transaction;

// One key as the transaction has left it so far. It has not expired. Each command that changes it raises its revision
// by one. The reference stays valid until the transaction ends, and a view of its bytes until they are changed.
class Key {
 public:
  struct Page {
    Bytes bytes;  // Null if erased.
    bool changed = false;
  };

  Key(Transaction& transaction, Database database, std::string name, Head head, bool is_recorded)
      : transaction_(&transaction),
        database_(database),
        name_(std::move(name)),
        head_(std::move(head)),
        stored_pages_(head_.pages),
        recording_(is_recorded),
        was_stored_(exists()) {}

  [[nodiscard]] Transaction& transaction() const { return *transaction_; }
  [[nodiscard]] Database database() const { return database_; }
  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] bool exists() const { return head_.type != Type::kNone; }
  [[nodiscard]] Type type() const { return head_.type; }
  [[nodiscard]] Revision revision() const { return head_.revision; }
  [[nodiscard]] const std::optional<WallTime>& expiry() const { return head_.expiry; }
  // What its type keeps in the key's own record. Empty if the key is absent. For a string, see string_value.hpp.
  [[nodiscard]] std::string_view bytes() const { return head_.bytes ? *head_.bytes : std::string_view(); }

  // Creates the key, or changes its record. It keeps its pages and its deadline, so erase() first to replace it.
  // Raises "new" if it creates a key that this command has not erased.
  void write(Type type, std::string bytes);
  // One that is already past deletes the key. Does nothing to an absent key.
  void set_expiry(std::optional<WallTime> deadline);
  // With its pages and its deadline, at a cost that does not depend on how many pages there are.
  void erase();
  // The same, but if this command writes it again, that raises "new" as though it had not been there.
  void erase_for_good();
  // Replaces it with the other's value and deadline, as a new key.
  void copy_from(Key& other);
  // Takes back all that was done to it since `earlier` was copied from it.
  void revert_to(const Key& earlier);
  // For a restore, so that a revision does not go down.
  void raise_revision(Revision at_least);
  // Raises a keyspace event, such as "lpush", which leaves after the commit if anyone listens for it.
  void notify(Event kind, std::string_view event);
  // After elements were removed: the event, and then "del" if they were the last.
  void notify_removed(Event kind, std::string_view event);
  // After it was replaced with a result: the event, or "del" if the result was empty and the key was there.
  void notify_stored(Event kind, std::string_view event);
  // Has the key keep its revision for a while if it is absent, so that it can be compared later.
  void watch() { watched_ = true; }
  // For a restore, in place of the use that this transaction makes of it.
  void set_usage(Usage usage) { given_usage_ = usage; }
  // It is one of a whole import or restore, so nobody is about to read it.
  void mark_imported() { imported_ = true; }

  // For the history. changes.hpp says which commands tell their steps, and does the rest.
  [[nodiscard]] bool records_steps() const;
  void record(std::span<const std::string_view> command);
  void record(std::initializer_list<std::string_view> command) { record(std::span(command)); }
  void record(const Args& command) { record(std::vector<std::string_view>(command.begin(), command.end())); }
  // As Recording::add_elements().
  void record_elements(std::string_view verb, std::initializer_list<std::string_view> words);
  void give_up_recording();

  // Pages are never empty. Changing one is a change of the key, which must exist by the end of the command.
  [[nodiscard]] Bytes page(PageId id);
  // Reads those of a string at one go, both ends included, so that page() has them at hand.
  void load_pages(PageId first, PageId last);
  [[nodiscard]] PageId add_page();
  void add_pages_up_to(PageId last);
  void write_page(PageId id, std::string bytes);
  void erase_page(PageId id);
  // Tells it how large a collection's page is, or 0 if there is none, so that a change need not read it to weigh it.
  void expect_page(PageId id, std::size_t bytes) { expected_page_ = {id, bytes}; }
  // A paged string weighs its length, whatever its pages hold.
  void weigh_pages_as(std::size_t bytes);
  // All of them, at a cost that does not depend on how many there are.
  void erase_pages();

  // ---- For the executor.

  [[nodiscard]] const Head& head() const { return head_; }
  [[nodiscard]] const std::map<PageId, Page>& pages() const { return pages_; }
  [[nodiscard]] const Recording& recording() const { return recording_; }
  [[nodiscard]] bool changed() const { return changed_in_ != 0; }
  // Whether it has been opened in a way that ends its idle time.
  [[nodiscard]] bool accessed() const { return accessed_; }
  [[nodiscard]] const std::optional<Usage>& given_usage() const { return given_usage_; }
  [[nodiscard]] bool imported() const { return imported_; }
  // About how many more bytes it has than are stored of it.
  [[nodiscard]] std::int64_t growth() const { return weight() - stored_weight_; }
  [[nodiscard]] bool was_stored() const { return was_stored_; }
  [[nodiscard]] bool watched() const { return watched_ && !exists(); }
  // Whether a command that may add data has written to it, other than to make its record smaller.
  [[nodiscard]] bool grew() const { return grew_; }
  // What the pages that it has written or erased take in an entry.
  [[nodiscard]] std::size_t changed_page_bytes() const;
  // How many page ids it had before it was erased, or 0 if it has not been.
  [[nodiscard]] PageId dropped_pages() const { return has_stored_pages_ ? 0 : stored_pages_; }

 private:
  friend class Transaction;

  // What a key counts against the limits of its transaction.
  struct Cost {
    std::size_t head_bytes = 0, page_bytes = 0;  // Written.
    std::size_t pages = 0;                       // Changed.
    // Those of them whose names are not in page_bytes: the erased, and a string's, which counts as its length.
    std::size_t free_names = 0;
  };

  [[nodiscard]] std::int64_t weight() const;
  void touch();
  void reweigh_page(PageId id, const Bytes& bytes);
  void change_page(PageId id, Bytes bytes);
  void set_cost(const Cost& cost);
  // Call when its recording, which was of that size, has changed.
  void count_recorded(std::size_t before);
  // Erases it, as no command's doing.
  void erase_unasked();

  Transaction* transaction_;
  Database database_;
  std::string name_;
  Head head_;
  std::map<PageId, Page> pages_;
  PageId stored_pages_;
  std::int64_t stored_weight_ = weight();
  std::pair<PageId, std::size_t> expected_page_;
  std::optional<Usage> given_usage_;
  std::size_t clean_pages_ = 0;
  Cost cost_;
  std::uint64_t changed_in_ = 0;  // The last command that changed it.
  std::uint64_t erased_in_ = 0;
  Recording recording_;
  bool was_stored_;
  bool is_unrecorded_ = false;  // It has changed since it was last recorded.
  bool accessed_ = false, imported_ = false, watched_ = false, grew_ = false, has_stored_pages_ = true;
};

class Transaction {
 public:
  explicit Transaction(Source& source) : source_(source) {}
  Transaction(const Transaction&) = delete;
  Transaction& operator=(const Transaction&) = delete;

  // The same object each time. A key that is found expired is deleted, or a slower clock would revive it, and so it is
  // with a hash's fields. A name past kMaxKeyBytes interrupts the request.
  Key& open(Database database, std::string_view name);

  // Of a whole database, as the transaction has left it so far. As in Redis, a key that is overdue may be counted until
  // something finds it. A listing has none of those.
  std::int64_t count_keys(Database database);
  KeyListing list_keys(Database database, std::uint64_t from, std::string_view prefix, std::size_t limit);
  void flush(Databases databases);

  [[nodiscard]] WallTime now() const { return source_.now(); }
  [[nodiscard]] WallTime ttl_start() const { return source_.ttl_start(); }
  [[nodiscard]] WallTime expired_by(Database database) const { return source_.expired_by(database); }
  // Never negative, though a key outlives its deadline while expiry is paused.
  [[nodiscard]] WallTime::duration time_until(WallTime deadline) const { return deadline - std::min(deadline, now()); }
  [[nodiscard]] Instant clock() const { return source_.clock(); }
  Random& random() { return source_.random(); }
  ScriptHost* scripts() { return source_.scripts(); }
  [[nodiscard]] bool is_past_gate() const { return source_.is_past_gate(); }
  std::optional<Usage> usage(const Key& key);
  [[nodiscard]] bool evicts_by_frequency(Database database) const { return source_.evicts_by_frequency(database); }
  [[nodiscard]] Room room_in(Database database) const { return source_.room_in(database); }
  void breathe() { source_.breathe(); }
  // Counts a step of about a microsecond, and breathes now and then.
  void tick() {
    if (++ticks_ % kTicksPerBreath == 0) breathe();
  }

  // The message leaves after the commit. Returns how many subscribers it has.
  std::uint64_t publish(std::string_view channel, std::string_view message, bool sharded);
  // Likewise for any letter. It counts as written.
  void post(const Letter& letter);
  ScriptObserver* observer = nullptr;
  bool records = false;  // Whether the keys that are opened from now on are to have a Recording.
  // Returns what it was.
  bool set_records_steps(bool records_steps) { return std::exchange(records_steps_, records_steps); }
  // Those that have changed since the last call, in the order of their first changes.
  std::vector<Key*> take_unrecorded();
  // Of the request that is running, if its user is confined. What its statements name has been checked already.
  const Rights* rights = nullptr;

  // Call before each command.
  void next_command() { ++command_; }
  // Whether what follows may add data. A pop can enlarge a record too, as pages merge, but that is not growth.
  void set_may_grow(bool may_grow) { may_grow_ = may_grow; }
  [[nodiscard]] bool may_grow() const { return may_grow_; }
  // Whether what follows leaves the idle time of the keys that it opens as it is.
  void set_peeking(bool peeking) { peeking_ = peeking; }
  [[nodiscard]] bool peeking() const { return peeking_; }

  // ---- For the executor.

  // In the order in which they were first opened.
  [[nodiscard]] std::list<Key>& keys() { return keys_; }
  // These are to be emptied before the keys are written.
  [[nodiscard]] Databases flushed() const { return flushed_; }
  // With what it takes to name all the pages that it changes.
  [[nodiscard]] std::size_t written_bytes() const;
  // In the order of their commands.
  [[nodiscard]] std::string& letters() { return letters_; }
  // Null unless it has been opened.
  Key* find(Database database, std::string_view name);
  // Makes it as new.
  void clear();

 private:
  friend class HeldEvents;
  friend class Key;
  friend class Scratch;

  static constexpr std::uint64_t kTicksPerBreath = 256;

  // Call after any of its counts has risen.
  void check_limits();
  [[nodiscard]] bool has_flushed(Database database) const { return (flushed_ & only(database)) != 0; }

  Source& source_;
  HeldEvents* held_events_ = nullptr;
  std::list<Key> keys_;
  std::unordered_multimap<std::string_view, Key*> index_;  // Empty while the keys are few.
  std::string letters_;
  std::vector<Key*> unrecorded_;
  std::size_t recorded_bytes_ = 0;
  std::uint64_t command_ = 1, ticks_ = 0;
  std::size_t written_bytes_ = 0, scratch_bytes_ = 0, changed_pages_ = 0, free_names_ = 0;
  Databases flushed_ = 0;
  bool may_grow_ = true, peeking_ = false, records_steps_ = false;
};

inline bool Key::records_steps() const { return recording_.is_on() && transaction_->records_steps_; }

// As the commands of a Recording spell it.
[[nodiscard]] inline std::string spell_time(WallTime time) { return std::to_string(time.time_since_epoch().count()); }

// Keeps back the events of changes to one key that may yet be taken back. Those that are not released are dropped.
class HeldEvents {
 public:
  explicit HeldEvents(Key& key) : key_(key), outer_(std::exchange(key.transaction().held_events_, this)) {}
  HeldEvents(const HeldEvents&) = delete;
  HeldEvents& operator=(const HeldEvents&) = delete;
  ~HeldEvents() { key_.transaction().held_events_ = outer_; }

  void release();

 private:
  friend class Key;

  Key& key_;
  HeldEvents* outer_;
  std::vector<std::pair<Event, std::string>> events_;
};

// Memory that a command or a script works in. For as long as this lives, it counts toward what the request holds.
class Scratch {
 public:
  explicit Scratch(Transaction& transaction) : transaction_(transaction) {}
  Scratch(Scratch&& other) noexcept : transaction_(other.transaction_), bytes_(std::exchange(other.bytes_, 0)) {}
  ~Scratch() { transaction_.scratch_bytes_ -= bytes_; }

  // Call before the memory is taken. It may interrupt the request, and never suspends.
  void grow_to(std::size_t bytes);

 private:
  Transaction& transaction_;
  std::size_t bytes_ = 0;
};

}  // namespace ringkv::data
