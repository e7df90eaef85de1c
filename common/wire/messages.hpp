#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <variant>
#include <vector>

#include "common/base/check.hpp"
#include "common/ring/patch.hpp"
#include "common/wire/broadcasts.hpp"
#include "common/wire/changes.hpp"
#include "common/wire/gossip.hpp"
#include "common/wire/instants.hpp"
#include "common/wire/route.hpp"
#include "common/wire/transactions.hpp"
#include "common/wire/users.hpp"
#include "ringkv/result.hpp"

// Every message, as a plain value. Any request may be answered by an Error instead of the reply named beside it.

namespace ringkv {

// Every release refuses a higher one, so later versions are told apart by Hello::speaks.
inline constexpr std::uint32_t kProtocolVersion = 1;
// Of the messages.
inline constexpr std::uint32_t kFormat = 2;

struct Done {};
// What a message that this version does not know is decoded as. It is never sent.
struct Unknown {};

// Opens a connection in both directions.
struct Hello {
  std::uint32_t version = kProtocolVersion;
  NodeId from = NodeId::kNone, to = NodeId::kNone;
  std::string credential;          // Of the side that dials.
  std::uint32_t speaks = kFormat;  // Release 1 leaves this out, and is refused for it.
  std::string user;                // Whose password the credential is. Empty for `default`, and with the secret.
};

// ---- From clients.

struct Ping {};  // Done, if the node is fit to coordinate.

struct Describe {};  // Description.
struct Description {
  Member self;
  WallTime time;
  Epoch epoch = 0;
  RingPtr ring;         // Left out unless it is newer than the asker's.
  RingPtr reservation;  // The ring that an unfinished `cluster init` reserved the node for.
  GossipState gossip_state;
  Readings readings;          // From another node, only those of Reach::kStatus.
  Duration move_time_left{};  // At the pace that it has lately seen. Zero if it cannot tell.
  // While it has no ring: a cluster whose member has called it as a seed.
  ClusterId heard_of = ClusterId::kNone;
};

struct Execute {  // Executed or IdRefused.
  std::string key;
  Operation operation;
  RequestId id;
  Finished finished;
  Detour detour;
  Database database = 0;
};
struct Executed {
  Outcome outcome;
  bool single_life = true;
  NodeId coordinator = NodeId::kNone;  // If it is not the node that answers.
};
struct IdRefused {  // R8: the id is too old to check, or too far ahead to keep.
  WallTime use_time;
  bool single_life = true;
};

struct StaleGet {  // Executed.
  std::string key;
  Database database = 0;
};

struct Scan {  // Scanned, from one arc.
  Place from;
  std::string prefix;
  std::uint32_t limit = 1000;  // Of keys looked at, so a page may hold fewer, or none.
  bool values = false;
  Detour detour;
  Database database = 0;
  bool typed = true;         // Only release 2 reads it, and without it refuses to list a collection.
  std::uint64_t backup = 0;  // It reads what the receiver has pinned under that id.
  bool pins = false;         // If the page has a collection, the receiver is to pin what it read the page from.
  std::string rights;        // As in a Transact. The page names no key that they do not let the user read.
};
struct Scanned {
  std::vector<Item> items;
  Place next;  // Place::end() after the last page.
  // For a scan of the values of database 0: a bit for each other database that has keys in the rest of the arc.
  std::uint32_t databases = 0;
  std::uint64_t pin = 0;  // If it made one, its id, where it is and its time.
  NodeId keeper = NodeId::kNone;
  WallTime time;
};

struct Count {  // Counted, in as much of the spans as the log at the start of the first has.
  Span span;
  Detour detour;
  std::vector<Span> more;
};
struct Counted {
  std::vector<std::uint64_t> keys;  // Of each database, as far as any has some.
  std::uint64_t next = 0;
  std::vector<std::uint64_t> expiring;  // Those of them that have a deadline.
  std::vector<Span> more;               // What it has counted besides the first span up to `next`.
};

// What a node's logs hold, without a look at any key. It answers for those that it coordinates.
struct Weigh {       // Weighed.
  bool all = false;  // And for the others that it has a copy of.
};
struct LogWeight {
  LogId log = 0;
  Stamp stamp;  // As of which.
  KeyCounts keys;
};
struct Weighed {
  Epoch epoch = 0;
  std::vector<LogWeight> logs;
  std::uint64_t evicted = 0;  // The keys that the node has evicted since it started.
};

// ---- From administrators.

struct Reserve {  // Description, whose reservation tells who won.
  RingPtr ring;
};
struct Submit {  // Done while the change is queued, under way or ended. Safe to repeat.
  Change change;
};
struct Cancel {  // Done once the member has set about it.
  std::uint64_t change = 0;
};
struct Tune {           // Done.
  std::uint8_t id = 0;  // Of a ClusterSetting.
  Tunable setting;
};
struct Repair {  // Repaired, for one chunk.
  Place from;    // Its key means something only to nodes.
  bool check_only = false;
  Detour detour;
};
struct Repaired {
  Place next;  // The same place again while a replica is catching up.
  std::vector<NodeId> missing;
  std::uint64_t keys = 0, divergent = 0;
  std::vector<NodeId> holders;
  std::vector<std::uint64_t> held;  // The keys that each holder has.
};
struct Inspect {  // Listing of whatever keys the node stores, under no ballot.
  Place from, to = Place::end();
};
struct Listing {
  struct Row {
    Place place;
  };
  std::vector<Row> rows;
  Place end;  // Where the listing stopped.
};

// ---- Between members.

struct Gossip {  // Gossip.
  RingPtr ring;  // Left out unless the other side is known to be behind.
  GossipState gossip_state;
  RingPatchPtr patch;  // In place of a ring that has just been chosen.
  bool brief = false;  // Neither side sends the statuses of bystanders.
};
// The log is to evict keys of that database until it has no more than so many bytes of it.
struct LogQuota {
  LogId log = 0;
  Database database = 0;
  std::int64_t bytes = 0;
};
struct Evict {  // Weighed, once the receiver's logs are within their quotas, or have tried for a moment.
  Epoch epoch = 0;
  std::vector<LogQuota> quotas;
  DatabaseSet full = 0;  // The sender has found these at a bound, with nothing to evict.
};
struct Propose {  // Vote. Paxos on the ring after the ballot's epoch: a prepare, or with a ring an accept.
  Ballot ballot;
  RingPtr ring;
  RingPatchPtr patch;  // In place of the ring.
  // Release 2 leaves this out. It would finish a rival's proposal without the grouping.
  bool knows_groupings = true;
};
struct Vote {
  Ballot promised, accepted;
  RingPtr ring;
};

// ---- The table of messages: each request, with its reply.

inline constexpr RouteTable kRoutes{
    Route<Execute, Executed>{Audience::kUsers, Runs::kAtCoordinator},
    Route<Transact, Transacted>{Audience::kUsers, Runs::kAtCoordinator},
    Route<GetWriteStatus, WriteStatus>{Audience::kUsers, Runs::kAtCoordinator},
    Route<Await, Awaited>{Audience::kUsers, Runs::kAtCoordinator, Answered::kAtLeisure},
    Route<Scan, Scanned>{Audience::kUsers, Runs::kAtCoordinator},
    Route<Count, Counted>{Audience::kUsers, Runs::kAtCoordinator},
    Route<Flush, Flushed>{Audience::kUsers, Runs::kAtCoordinator},
    Route<Freeze, Frozen>{Audience::kUsers, Runs::kAtCoordinator},
    Route<Thaw, Thawed>{Audience::kUsers, Runs::kAtCoordinator},
    Route<MakeCut, Cut>{Audience::kUsers, Runs::kAtCoordinator, Answered::kAtLeisure},
    Route<ReadChanges, ChangesRead>{Audience::kUsers, Runs::kAtCoordinator, Answered::kUnlessBusy},
    Route<Repair, Repaired>{Audience::kMembers, Runs::kAtCoordinator},
    Route<Lock, Locked>{Audience::kMembers, Runs::kAtCoordinator, Answered::kUnlessBusy},
    Route<Peek, Peeked>{Audience::kMembers, Runs::kAtCoordinator},
    Route<ListKeys, Scanned>{Audience::kMembers, Runs::kAtCoordinator, Answered::kUnlessBusy},
    Route<Prepare, Done>{Audience::kMembers, Runs::kAtCoordinator},
    Route<Resolve, Done>{Audience::kMembers, Runs::kAtCoordinator, Answered::kAtLeisure},
    Route<GetTxnStatus, TxnStatus>{Audience::kMembers, Runs::kAtCoordinator},

    Route<Append, Acks>{Audience::kMembers, Runs::kAtReplica},
    Route<Confirm, Acks>{Audience::kMembers, Runs::kAtReplica},
    Route<FindLeader, LeaderHint>{Audience::kMembers, Runs::kAtReplica},
    Route<RequestPromise, Promise>{Audience::kMembers, Runs::kAtReplica},
    Route<Fetch, Fetched>{Audience::kMembers, Runs::kAtReplica},
    Route<Copy, Chunk>{Audience::kMembers, Runs::kAtReplica},
    Route<CaughtUp, Done>{Audience::kMembers, Runs::kAtReplica},
    Route<Examine, Digest>{Audience::kMembers, Runs::kAtReplica},
    Route<Reload, Done>{Audience::kMembers, Runs::kAtReplica},
    Route<ReadOld, Chunk>{Audience::kMembers, Runs::kAtReplica},

    Route<StaleGet, Executed>{Audience::kUsers, Runs::kOnOwnCopy},
    Route<Inspect, Listing>{Audience::kMembers, Runs::kOnOwnCopy},
    Route<Unpin, Done>{Audience::kUsers, Runs::kOnPin},
    Route<ControlScripts, ScriptsControlled>{Audience::kMembers, Runs::kOnEveryShard},
    Route<Weigh, Weighed>{Audience::kUsers, Runs::kOnEveryShard},
    Route<Evict, Weighed>{Audience::kMembers, Runs::kOnEveryShard, Answered::kAtLeisure},
    Route<GetActivity, Activity>{Audience::kUsers, Runs::kOnEveryShard, Answered::kAtLeisure},
    Route<ControlClients, ClientsControlled>{Audience::kMembers, Runs::kAtListener, Answered::kAtLeisure},
    Route<Publish, Subscribers>{Audience::kClients, Runs::kAtListener},
    Route<Census, Subscribers>{Audience::kMembers, Runs::kAtListener},
    Route<Announce, Announced>{Audience::kMembers, Runs::kAtListener},
    Route<Relay, Subscribers>{Audience::kMembers, Runs::kAtListener, Answered::kAtLeisure},

    Route<RunAcl, Transacted>{Audience::kUsers, Runs::kAtDoor, Answered::kAtLeisure},
    Route<ShareUsers, ShareUsers>{Audience::kMembers, Runs::kAtDoor},
    Route<ListDenials, Denials>{Audience::kMembers, Runs::kAtDoor},

    Route<Ping, Done>{Audience::kUsers, Runs::kInMembership},
    Route<Describe, Description>{Audience::kUsers, Runs::kInMembership},
    Route<Reserve, Description>{Audience::kMembers, Runs::kInMembership},
    Route<Submit, Done>{Audience::kMembers, Runs::kInMembership},
    Route<Cancel, Done>{Audience::kMembers, Runs::kInMembership},
    Route<Tune, Done>{Audience::kMembers, Runs::kInMembership},
    Route<Gossip, Gossip>{Audience::kMembers, Runs::kInMembership},
    Route<Propose, Vote>{Audience::kMembers, Runs::kInMembership},
};

using AnyMessage = decltype(kRoutes)::Variant<Error, Unknown, Hello, IdRefused, Preempted>;

template <class Body, class Variant>
inline constexpr bool kIsAmong = false;
template <class Body, class... Bodies>
inline constexpr bool kIsAmong<Body, std::variant<Bodies...>> = (std::is_same_v<Body, Bodies> || ...);

// A variant this wide takes ten seconds to compile wherever it is copied or moved, so that is done in one file.
struct Message : AnyMessage {
  template <class Body>
    requires kIsAmong<std::remove_cvref_t<Body>, AnyMessage>
  Message(Body&& body) : AnyMessage(std::in_place_type<std::remove_cvref_t<Body>>, std::forward<Body>(body)) {}
  Message();
  Message(const Message& other);
  Message(Message&& other) noexcept;
  Message& operator=(const Message& other);
  Message& operator=(Message&& other) noexcept;
  ~Message();
};

// Where the sender of a message stands. Comparing them is how everyone learns of a newer ring.
struct Header {
  ClusterId cluster = ClusterId::kNone;
  Epoch epoch = 0;
};

// Called once. For a failure of the network itself, the header is empty.
using Reply = std::function<void(Header, Message&&)>;

template <class... Kinds>
bool is_one_of(const Message& message) {
  return (std::holds_alternative<Kinds>(message) || ...);
}

// Its row, but for a Scan or a Transact that names a pin, which runs there.
[[nodiscard]] Routing routing_of(const Message& message);

// Calls `serve` with the body of a request that runs there.
template <Runs kWhere, class Serve>
void dispatch(Message&& request, Serve serve) {
  const auto visit = [&serve]<class Body>(Body& body) {
    constexpr bool kRunsHere = row_of<Body>(&kRoutes).runs == kWhere;
    RINGKV_CHECK(kRunsHere);
    if constexpr (kRunsHere) serve(std::move(body));
  };
  std::visit(visit, request);
}

// Whether the client password is enough to send it.
[[nodiscard]] bool is_for_clients(const Message& message);

// Where on the ring a client's request belongs. Nothing for other messages.
[[nodiscard]] std::optional<Position> position_of(const Message& request, const Ring& ring);
// Null unless it is a request that a coordinator serves.
[[nodiscard]] Detour* detour_of(Message& request);
// Those of a request that must take effect once. Nulls for any other.
[[nodiscard]] std::pair<RequestId*, Finished*> id_of(Message& request);
// Null unless it answers such a request.
[[nodiscard]] bool* single_life_of(Message& answer);
// About what a request takes in memory and on the wire.
[[nodiscard]] std::size_t request_bytes(const Message& request);
[[nodiscard]] std::size_t request_bytes(const Transact& request);
// Null unless it is a request to the replicas of one arc.
[[nodiscard]] const Claim* claim_of(const Message& request);

// The error that `message` is, or else one that says it was not the reply expected.
[[nodiscard]] Error error_of(const Message& message);

template <class T>
Message to_message(Result<T> result) {
  return result ? Message(std::move(*result)) : result.error();
}
inline Message to_message(const Status& status) { return status ? Message(Done{}) : status.error(); }

template <class T>
Result<T> expect(Message message) {
  if (T* wanted = std::get_if<T>(&message)) return std::move(*wanted);
  return error_of(message);
}

}  // namespace ringkv
