#pragma once

#include <optional>
#include <string>
#include <vector>

#include "common/base/loop.hpp"
#include "common/wire/activity.hpp"
#include "common/wire/log.hpp"

// Requests on any keys, and what the arcs that they touch say to each other. docs/architecture.md has the rules, T1 to
// T7. All of these go through a router, to the coordinator of the arc that they name.

namespace ringkv {

using SharedBytes = std::shared_ptr<const std::string>;

// How a request came to this replica, if not straight from its sender.
struct Detour {
  bool forwarded = false;  // The receiver is to coordinate it.
  bool relayed = false;    // The receiver is to forward it, since the sender's link to the coordinator is cut.
};

// Past those that users have. It holds stored scripts and functions. Of a client's requests, only an Execute or a Scan
// may name it.
inline constexpr Database kScriptDatabase = kDatabases;

// A bit for each database.
using DatabaseSet = std::uint32_t;

struct KeyName {
  Database database = 0;
  std::string name;
  auto operator<=>(const KeyName&) const = default;
};

// ---- From clients.

// A command of the table in node/data, with its name first.
struct Statement {
  Database database = 0;
  std::vector<std::string> args;
  // Or else this, on the key that is the one argument. It is not sent: a coordinator makes it of an Execute.
  std::shared_ptr<const Operation> operation;
};
struct Watched {
  KeyName key;
  Revision revision = 0;
};

struct Transact {    // Transacted or IdRefused.
  std::string home;  // Its first key. Any other would do, at the cost of time.
  std::vector<Statement> statements;
  std::vector<Watched> watched;   // Nothing runs unless each is still at its revision.
  std::vector<KeyName> to_watch;  // It is told their revisions, for a later request to name.
  bool resp3 = true;
  bool divisible = false;  // They only arrived together, so it will do to run the first few.
  bool read_only = false;  // It has no id, and needs no receipt.
  bool long_read = false;  // As in long_reads.hpp.
  bool woken = false;      // It is a later try of a blocking command.
  RequestId id;
  Finished finished;
  Detour detour;
  std::uint64_t backup = 0;  // It only reads, and from what the receiver has pinned under that id.

  NodeId sender = NodeId::kNone;  // The node whose listener sends it, if any.
  // Of a read: what the sender had promised in the home's log as this left. If that is the term's ballot, it stands
  // for the sender's confirm (L7).
  Ballot promise;
  bool pooled = false;  // Its home is no key of its own, but one that the sender gives to many requests.

  std::uint64_t client = 0;  // The id of a Redis client that does not want to hear of its own writes.
  bool tracked = false;      // The answer is to say which keys were read,
  bool monitored = false;    // and what its scripts ran.
  bool no_touch = false;     // Only a TOUCH of it ends the idle time of a key.
  // The rules of a confined user, for the keys and commands that only running it reveals. The node that has
  // authenticated the user sets them.
  std::string rights;
};

// What a blocked command wants of a key.
struct Want {
  std::uint8_t type = 0;  // A data::Type that the key must have, or 0 for any change.
  bool takes = false;     // What one gets, the next cannot.
  std::string group;      // Only those of one group compete.

  [[nodiscard]] bool accepts(std::uint8_t found) const { return type == 0 || type == found; }
  auto operator<=>(const Want&) const = default;
};
// What a blocking command that ran alone is waiting for.
struct Blocked {
  Duration timeout{};              // 0 is for ever.
  std::vector<std::string> retry;  // If not the same arguments again.
  std::vector<Watched> keys;       // With revision 0 for one that is absent.
  Want want;
  std::uint64_t ticket = 0;  // Its time of arrival, by its home's clock.
};
struct Published {
  std::string channel, message;
  bool sharded = false;
  std::uint32_t statement = UINT32_MAX;  // Whose reply is to be the count of receivers, if any.
};
struct Transacted {
  std::string replies;              // In RESP, one for each statement that ran.
  std::vector<std::uint32_t> ends;  // Where each of them ends.
  std::vector<Revision> revisions;  // Of `to_watch`.
  bool aborted = false;             // A watched key had changed.
  std::optional<Error> refusal;     // It was refused whole. That is its outcome, which a retry gets too.
  std::optional<Blocked> blocked;
  std::vector<Published> published;  // Before the gate, for the sender to deliver.
  bool single_life = true;
  std::optional<Outcome> outcome;      // Of a Statement::operation. It is not sent.
  NodeId coordinator = NodeId::kNone;  // If it is not the node that answers.
  std::string notes;                   // Letters for the sender's listener alone.

  [[nodiscard]] std::string_view reply(std::size_t statement) const {
    const std::size_t start = statement == 0 ? 0 : ends[statement - 1];
    return std::string_view(replies).substr(start, ends[statement] - start);
  }
};

// A request or a write of this size may have to wait for its turn.
inline constexpr std::size_t kLargeBytes = kMiB;
// The longest that a sender waits for a mutation that it is told is making progress.
inline constexpr Duration kLongestWrite = std::chrono::minutes(5);

// From the sender of a mutation that is taking long, straight to each replica. Only the coordinator has an answer.
struct GetWriteStatus {  // WriteStatus.
  std::string home;
  RequestId id;
  std::uint64_t bytes = 0;  // As request_bytes() counts them.
};
struct WriteStatus {
  // It is running, committing or in line behind other large writes, or there is no room for it yet behind those.
  // Sending it again would not help.
  bool progressing = false;
};

struct Await {  // Awaited, once the key's revision differs and it is this waiter's turn, or after `limit`.
  Watched key;
  Want want;
  std::uint64_t waiter = 0, ticket = 0;  // It replaces an earlier request with the same.
  std::uint64_t client = 0;
  Duration limit{};  // With 0 the waiter only gives up its place.
  Detour detour;
};
struct Awaited {
  bool changed = false;
};

// Flushed or IdRefused. Erases the keys in as much of the spans as the piece at the start of the first has.
struct Flush {
  Span span;
  Database database = 0;
  bool all_databases = false;
  RequestId id;
  Finished finished;
  Detour detour;
  std::vector<Span> more;
};
struct Flushed {
  std::uint64_t next = 0;
  bool single_life = true;
  std::vector<Span> more;  // What it has flushed besides the first span up to `next`.
};

// Names one attempt's locks in one term, or one freeze.
struct Grant {
  Ballot ballot;
  std::uint64_t number = 0;
  bool operator==(const Grant&) const = default;
};

inline constexpr Duration kLongestFreeze = 2s;
inline constexpr Duration kPinLife = 30s;  // Unless it is renewed.

// A backup holds up the writes of every arc, and then lets go of each. If all grants stood until then, what the arcs
// have pinned is one instant.
struct Freeze {  // Frozen.
  Position at;
  Epoch epoch = 0;
  std::uint64_t backup = 0;
  Duration limit{};  // It thaws by itself after so long.
  Detour detour;
};
struct Frozen {
  Grant grant;
  WallTime time;
  CutNumber cut = 0;  // The log's.
  Tunable history;    // That setting, as far as its coordinator knows.
};
enum class Pinning : std::uint8_t {
  kLive,     // The keys that have not expired.
  kStored,   // Overdue ones too, since later changes may build on them (H2).
  kNothing,  // Only the cut is wanted.
};
struct Thaw {  // Thawed, once the arc is pinned. A Scan or a Transact that names the backup reads it there.
  Position at;
  Grant grant;
  Detour detour;
  CutNumber cut = 0;  // H1: unless it is 0, the log commits it before any other write,
  Tunable history;    // with the setting that had it made.
  Pinning pinning = Pinning::kLive;
};
struct Thawed {
  NodeId node = NodeId::kNone;
};
struct Unpin {  // Done. Straight to that node.
  std::uint64_t backup = 0;
  Duration after{};  // Unless another Unpin comes first, which is how a pin is renewed.
};

// ---- The history of changes. See changes.hpp.

struct MakeCut {  // Cut: one that was begun after this came.
  Position at;    // The same for all, so that one node makes them.
  Detour detour;
};
struct Cut {
  CutNumber number = 0;
};
struct ReadChanges {  // ChangesRead.
  Position at;        // Of the first of the spans.
  std::vector<Span> spans;
  CutNumber since = 0, before = 0;
  std::string resume;  // From an earlier answer about those positions.
  Detour detour;
};
// What one transaction did to one key.
struct KeyChanges {
  KeyName key;
  CutNumber cut = 0;
  std::string commands;
};
struct ChangesRead {
  std::vector<Span> spans;  // Those of the request's that this log has.
  std::vector<KeyChanges> keys;
  std::string resume;  // Empty once it has come to their end.
};

// ---- From a transaction's home, and back. Any final refusal means that the attempt has lost its locks.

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

// ---- To every member. client/router/broadcast.hpp says how.

// That member was passed over by a publisher, so those who had subscribed there by then have missed a message.
struct Missed {
  NodeId node = NodeId::kNone;
  Duration ago{};
  // If not zero, it is the publisher that was passed over, and only the subscriptions made within so long are in doubt.
  Duration within{};
};

// The letters of one entry. A publisher's parcels come in the order of their serials, and repeats are dropped.
struct Parcel {
  std::uint64_t publisher = 0, serial = 0;
  SharedBytes letters;
};
struct Publish {  // Subscribers, with a count for each message.
  std::vector<Published> messages;
  std::uint64_t publisher = 0, serial = 0;  // Its id. A repeat gets the same answer, and is not delivered.
  std::uint64_t overlap = 0;  // The publisher has finished with all serials that are further below than this.
  std::vector<Missed> missed;
  std::vector<Parcel> parcels;
};
struct Census {  // Subscribers, with a count for each name.
  // Trackers and monitors have the empty name. The name of a client is its id.
  enum class Kind : std::uint8_t { kChannels, kPatterns, kShardChannels, kTrackers, kMonitors, kClients };
  Kind kind = Kind::kChannels;
  std::vector<std::string> names;
  std::optional<std::string> matching;  // Then the names are those that match this, and are sent back.
};
struct Subscribers {
  std::vector<std::string> names;
  std::vector<std::uint64_t> counts;

  // Those of another thread or node. A name may then be there twice.
  void add(const Subscribers& more) {
    names.insert(names.end(), more.names.begin(), more.names.end());
    counts.resize(std::max(counts.size(), more.counts.size()));
    for (std::size_t i = 0; i < more.counts.size(); ++i) counts[i] += more.counts[i];
  }
};

// How many of a node's clients listen for that.
struct Interest {
  Census::Kind kind = Census::Kind::kChannels;
  std::string name;
  std::uint64_t count = 0;
};

struct Announce {  // Announced. M1.
  NodeId node = NodeId::kNone;
  std::uint64_t life = 0;
  std::uint64_t from = 0, version = 0;  // It has what changed between these, or with `from` 0 all that there is.
  std::vector<Interest> interests;
  bool asks = false;  // The sender has just started, and wants the receiver's.
};
struct Announced {
  bool behind = false;  // It lacks earlier changes, and needs all.
  std::uint64_t life = 0;
  bool published = false;  // Before it knew as much as it does now,
  Duration ago{};          // and last so long ago.
  std::optional<Announce> own;
};

struct ControlScripts {    // ScriptsControlled.
  bool forget = false;     // Those that it has cached.
  bool kill = false;       // Those that have run for long.
  std::string forget_one;  // By its SHA1.
  std::string asks_about;  // Likewise: whether it has run within `ran_within`.
  Duration ran_within{};
  bool functions = false;  // `kill` and `longest` are about functions, and not the scripts of EVAL.
};
struct ScriptsControlled {
  std::uint64_t killed = 0;
  bool ran = false;
  std::vector<std::string> longest;  // The command of the function that has been running longest, if any.
  Duration longest_for{};
};

struct Relay {  // What `to` answers to the one request inside.
  NodeId to = NodeId::kNone;
  std::optional<Publish> publish;
  std::optional<Census> census;
  std::optional<ControlScripts> scripts;
  std::optional<Announce> announce;
  std::optional<ControlClients> clients;
  std::optional<GetActivity> activity;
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
