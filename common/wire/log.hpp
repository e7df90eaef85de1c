#pragma once

#include <compare>
#include <cstdint>
#include <memory>
#include <numeric>
#include <string>
#include <vector>

#include "common/base/slice.hpp"
#include "common/wire/request.hpp"
#include "common/wire/tunables.hpp"

// What the replicas of a log say to each other. docs/architecture.md has the rules, L1 to L11. A replica answers a
// claim below its promise with Preempted, and one of another epoch with an Error.

namespace ringkv {

struct Ballot {
  Epoch epoch = 0;
  std::uint64_t round = 0;
  NodeId node = NodeId::kNone;
  auto operator<=>(const Ballot&) const = default;
};

// Counts the entries of one term, from 1 for the opening entry.
using Sequence = std::uint64_t;

struct Stamp {
  Ballot ballot;
  Sequence sequence = 0;
  auto operator<=>(const Stamp&) const = default;
};

inline std::string to_string(const Ballot& ballot) {
  return std::to_string(ballot.epoch) + '.' + std::to_string(ballot.round) + '.' + to_string(ballot.node);
}
inline std::string to_string(const Stamp& stamp) {
  return to_string(stamp.ballot) + '#' + std::to_string(stamp.sequence);
}

struct Claim {
  LogId log = 0;
  Ballot ballot;
};
struct Preempted {
  Ballot promise;
};

// Of an instant in the history of changes. See changes.hpp.
using CutNumber = std::uint64_t;

// What a log remembers of deleted keys, dropped receipts and dropped changes.
struct Floor {
  Revision revision = 0;  // No deleted key had a higher one.
  RequestId forgotten;    // The highest id whose receipt was dropped while a duplicate might exist (R8).
  Revision ceiling = 0;   // Above that of every key, so that a flush can raise `revision` without reading them.
  WallTime time;          // The latest that a write has gone by.
  CutNumber cut = 0;      // What its changes carry from here on (H1).
  CutNumber gone = 0;     // It may lack changes that carry this or less (H3).
  Tunable history;        // The setting that its last cut was made under.

  void raise(const Floor& other) {
    revision = std::max(revision, other.revision);
    forgotten = std::max(forgotten, other.forgotten);
    ceiling = std::max(ceiling, other.ceiling);
    time = std::max(time, other.time);
    cut = std::max(cut, other.cut);
    gone = std::max(gone, other.gone);
    history = std::max(history, other.history);
  }
  auto operator<=>(const Floor&) const = default;
};

// Of each database, as far as any has had a key.
struct KeyCounts {
  std::vector<std::int64_t> of;
  std::vector<std::int64_t> expiring;  // Those that have a deadline.
  std::vector<std::int64_t> bytes;     // What their names and values weigh.
  bool weighed = true;                 // Otherwise `bytes` lacks changes from before the gate.
  std::int64_t unmeasured = 0;         // Collections from before the gate, whose pages `bytes` leaves out.

  void add(std::size_t database, std::int64_t keys, std::int64_t with_deadline) {
    if (database >= of.size()) of.resize(database + 1);
    expiring.resize(of.size());
    of[database] += keys;
    expiring[database] += with_deadline;
  }
  void add_bytes(std::size_t database, std::int64_t more) {
    if (database >= bytes.size()) bytes.resize(database + 1);
    bytes[database] += more;
  }
  void add(const KeyCounts& other, std::int64_t times = 1) {
    for (std::size_t i = 0; i < other.of.size(); ++i) add(i, times * other[i], times * other.expiring_in(i));
    for (std::size_t i = 0; i < other.bytes.size(); ++i) add_bytes(i, times * other.bytes[i]);
    weighed = weighed && other.weighed;
    unmeasured += times * other.unmeasured;
  }
  [[nodiscard]] std::int64_t operator[](std::size_t database) const { return database < of.size() ? of[database] : 0; }
  [[nodiscard]] std::int64_t expiring_in(std::size_t database) const {
    return database < expiring.size() ? expiring[database] : 0;
  }
  [[nodiscard]] std::int64_t bytes_in(std::size_t database) const {
    return database < bytes.size() ? bytes[database] : 0;
  }
  [[nodiscard]] std::int64_t total() const { return std::reduce(of.begin(), of.end()); }
  [[nodiscard]] std::int64_t total_bytes() const { return std::reduce(bytes.begin(), bytes.end()); }
};

// What is stored beside the records of a span, as of the stamp to which they are applied.
struct Marks {
  Span span;
  Epoch since = 0;  // This copy began in that epoch, and what the journal has of earlier ones is not about it.
  Stamp applied;
  Stamp changed;  // The last entry up to `applied` that had any effect here, other than on the floor.
  Epoch joint = 0;
  bool founded = false;  // The log holds all that there is, including what was stored before there were logs.
  Floor floor;
  KeyCounts keys;
  bool counted = true;  // Otherwise the span has been cut, and `keys` only tells how they change.
};

struct Entry {
  Stamp stamp;
  Slice effects;            // As node/log/effects.hpp encodes them. Never null.
  std::uint64_t batch = 0;  // Of this node's journal. It is neither sent nor stored.
};

// What follows `start` in one region, up to `end`. Entries that have no effect there are left out.
struct Part {
  Region region;  // Or empty, for all that the receiver holds of the log. Release 2 takes only a single span.
  Stamp start, end, commit;
  std::vector<Entry> entries;
};
inline std::size_t effect_bytes(const std::vector<Part>& parts) {
  std::size_t bytes = 0;
  for (const Part& part : parts) {
    for (const Entry& entry : part.entries) bytes += entry.effects.size();
  }
  return bytes;
}

struct Run {
  Claim claim;
  Sequence trim = 0;  // Every replica knows that this much is committed, so nobody will ask for it.
  std::vector<Part> parts;
};

// How far one replica has got in one span.
struct Progress {
  Span span;
  Stamp committed, head;
};

// ---- From a coordinator. Each carries all the logs of one turn.

struct Append {  // Acks.
  std::vector<Run> parts;
};
struct Confirm {  // Acks, of which only the promises count.
  std::vector<Claim> parts;
};
struct Ack {
  Ballot promise;                    // The claim's own ballot, or the higher one that beats it.
  Sequence head = 0, committed = 0;  // Under that ballot, and on disk. Both are 0 if the run was not taken.
};
struct Acks {
  std::vector<Ack> parts;
};

// ---- Taking over.

struct FindLeader {  // LeaderHint. It changes nothing, and its ballot only names the epoch and the asker.
  Claim claim;
  std::vector<Progress> progress;
  bool direct = false;  // The receiver is to speak of itself alone.
};
struct LeaderHint {
  // Why a request should go to the one who answers, from the weakest reason to the strongest.
  enum class Role : std::uint8_t {
    kNone,
    kFarAhead,  // Nobody coordinates, but it could take over much sooner than the asker.
    kRelays,    // It can reach the coordinator.
    kOpens,     // It is taking over.
    kLeads,
  };
  Ballot promise;
  Role role = Role::kNone;
  bool far_ahead = false;  // The asker lacks more than one message could bring it.
};
struct RequestPromise {  // Promise.
  Claim claim;
};
struct Promise {
  std::vector<Progress> progress;
  bool upgraded = false;  // Its directory was once of format 1.
};

// ---- Catching up. The replica that is behind does the asking.

struct Fetch {  // Fetched.
  Claim claim;
  std::vector<Progress> progress;
};
struct Fetched {
  std::vector<Part> parts;
  bool whole = false;         // Each part ends at the source's head.
  std::vector<Span> trimmed;  // These need a snapshot first. If there are any, there are no parts.
};
struct Copy {  // Chunk.
  Claim claim;
  std::vector<Span> spans;
  std::uint64_t snapshot = 0;  // 0 begins one.
  std::string from;            // A stored key.
  std::uint32_t max_bytes = 0;
  bool paced = false;  // It counts against `stream-rate`.
};
struct Chunk {
  std::uint64_t snapshot = 0;
  std::vector<Marks> marks;  // In the first.
  std::string records;       // Encoded as effects.
  std::string next;
  bool last = false;
};
struct CaughtUp {  // Done. To the coordinator, which then goes on from there.
  Claim claim;
  NodeId node = NodeId::kNone;
  Ack ack;
};

// ---- Comparing replicas.

struct Examine {  // Digest of the keys and pages in the span, as of that entry.
  Claim claim;
  Sequence sequence = 0;
  Span span;
  std::string from, to;  // Stored keys. An empty `to` is no bound.
  bool itemize = false;
  bool recount = false;  // Instead of a digest: all copies of the span are alike, so each is to count its keys afresh.
};
struct Digest {
  bool behind = false;   // It has not got as far as that entry, or is past it.
  bool damaged = false;  // It cannot read them.
  std::uint64_t keys = 0, hash = 0;
  std::vector<std::uint64_t> items;  // For each record, the hash of its key and then that of its value.
  bool miscounted = false;           // It has found that it does not hold as many keys as its log has counted.
  bool counted = false;              // The next is known.
  std::int64_t span_keys = 0;        // As its log has counted them, in all of the span.
};
struct Reload {  // Done once it has set about replacing its copy with a snapshot of the source's.
  Claim claim;
  NodeId source = NodeId::kNone;
  std::vector<Span> spans;  // With none, all of the log.
};

// ---- The upgrade from format 1.

struct ReadOld {  // Chunk, of records as format 1 stored them. Its one Marks holds the node's floor.
  Claim claim;
  std::string from, to;
};

}  // namespace ringkv
