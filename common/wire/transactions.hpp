#pragma once

#include <optional>
#include <string>
#include <vector>

#include "common/base/loop.hpp"
#include "common/wire/log.hpp"

// Clients' requests on any keys. Each goes through a router, to the coordinator of the log that it names.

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

}  // namespace ringkv
