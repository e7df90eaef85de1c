#pragma once

#include <optional>
#include <string>
#include <vector>

#include "common/wire/transactions.hpp"

// What a transaction's home and the other logs that it touches say to each other. Any final refusal means that the
// attempt has lost its locks. docs/architecture.md has the rules, T1 to T11.

namespace ringkv {

// Names one attempt's locks in one term, or one freeze.
struct Grant {
  Ballot ballot;
  std::uint64_t number = 0;
  bool operator==(const Grant&) const = default;
};

struct TxnId {
  std::uint64_t attempt = 0;  // Random.
  Epoch epoch = 0;
  Position home;
};

// T9: of two requests that want one key, the one with the lesser goes first. Before the gate all have the same.
struct Age {
  WallTime since;
  std::uint64_t serial = 0;
  auto operator<=>(const Age&) const = default;
};

struct Lock {  // Locked.
  Position at;
  TxnId txn;
  std::vector<KeyName> keys;  // Exclusively, and in the order of their places.
  bool waits = false;         // For those that others hold.
  std::uint32_t max_bytes = 0;
  Detour detour;
  std::vector<KeyName> shared_keys;  // T8. They count as following `keys`.
  Age age;
  NodeId sender = NodeId::kNone;
  DatabaseSet shared_span = 0, exclusive_span = 0;  // T10: all that the log has of those, absent keys included.
  bool expires = false;                             // The log is first to delete the keys that are due.
};
// What blocked commands have to do with a key.
enum class Takers : std::uint8_t {
  kNone,
  kWaiting,  // For it to have something.
  kWoken,    // One is on its way to take that.
};
struct Locked {
  Grant grant;
  bool busy = false;               // It has not got them all.
  std::vector<SharedBytes> heads;  // Of the first keys, as far as `max_bytes` allows.
  WallTime time;                   // The latest that a write of those keys has gone by.
  bool waited = false;             // Another held one of them.
  std::vector<std::int64_t> keys;  // With a span: how many the log has in each database, as far as any has some.
  std::vector<Takers> takers;      // Of each key, if any key of the log has some.
  CutNumber cut = 0;               // The log's, if it records its changes.
};
struct PageWrite {
  std::uint64_t id = 0;
  SharedBytes bytes;  // Null erases it.
};

struct Peek {  // Peeked.
  static constexpr std::uint64_t kBlock = 64;

  Position at;
  TxnId txn;
  Grant grant;
  KeyName key;
  std::uint64_t page = 0;  // Or 0 for the head.
  Detour detour;
  bool ahead = false;  // It also wants the other pages of that block of ids, as far as they are small.
};
struct Peeked {
  SharedBytes bytes;
  std::vector<PageWrite> neighbours;
};

// Scanned, with no values and with the keys that are overdue. Of a database whose span is locked, and by whole
// positions.
struct ListKeys {
  Position at;
  TxnId txn;
  Grant grant;
  Database database = 0;
  std::uint64_t offset = 0;  // On the ring, where it is to begin.
  std::string prefix;
  std::uint32_t limit = 0;  // Of keys looked at.
  Detour detour;
};

struct KeyWrite {
  KeyName key;
  SharedBytes head;
  bool changed = false, watched = false;
  std::vector<PageWrite> pages;
  std::string commands;  // For the history.
};
// T2. Done, once the writes are committed as intents. With none, once a round has confirmed the grant, which then ends.
struct Prepare {
  Position at;
  TxnId txn;
  Grant grant;
  std::vector<KeyWrite> writes;
  Detour detour;
  bool grows = false;       // They add data, so full disks refuse them.
  WallTime time;            // That they went by, if any.
  DatabaseSet flushes = 0;  // These are to be emptied before the writes are applied.
  CutNumber flush_cut = 0;  // H2: the place of that in the history, if it is recorded.
};
// How often a coordinator does its chores, and so the longest that it puts off an entry that no client waits for.
inline constexpr Duration kShardTick = 100ms;

// T5 and T6. Done. After a commit, that says under L5 and L7 that no intent remains at those positions. The keys are
// free at once, but the answer waits for the arc's next entry.
struct Resolve {
  Position at;
  std::uint64_t attempt = 0;
  bool commit = false;
  std::vector<Position> positions;
  Detour detour;
};
struct GetTxnStatus {  // TxnStatus, from the home at that position.
  Position at;
  std::uint64_t attempt = 0;
  Detour detour;
};
struct TxnStatus {
  enum class Kind : std::uint8_t { kRunning, kCommit, kDrop };
  Kind kind = Kind::kRunning;
};

// ---- Stored.

struct Intent {
  TxnId txn;
  std::optional<KeyWrite> write;
  DatabaseSet flushes = 0;  // Or else it empties these,
  std::vector<Span> spans;  // there,
  CutNumber cut = 0;        // as Prepare::flush_cut has it.
};
struct Decision {
  std::vector<Position> positions;  // Of the intents.
};

}  // namespace ringkv
