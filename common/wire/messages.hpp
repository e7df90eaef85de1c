#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <variant>
#include <vector>

#include "common/wire/bulletin.hpp"
#include "common/wire/record.hpp"
#include "ringkv/result.hpp"

// Every message, as a plain value. Any request may be answered by an Error instead of the reply named beside it.

namespace ringkv {

inline constexpr std::uint32_t kProtocolVersion = 1;

struct Done {};

// Opens a connection in both directions.
struct Hello {
  std::uint32_t version = kProtocolVersion;
  NodeId from = NodeId::kNone, to = NodeId::kNone;
  std::string credential;  // Of the side that dials.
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
  Bulletin bulletin;
  std::uint64_t streamed_in_keys = 0, streamed_in_bytes = 0;
};

struct Execute {  // Executed or IdRefused.
  std::string key;
  Operation operation;
  RequestId id;
  Finished finished;
  bool forwarded = false;
};
struct Executed {
  Outcome outcome;
  bool single_life = true;
};
struct IdRefused {  // R8: the id is too old to check, or too far ahead to keep.
  WallTime use_time;
  bool single_life = true;
};

struct StaleGet {  // Executed.
  std::string key;
};

struct Scan {  // Page, from one arc.
  Place from;
  std::string prefix;
  std::uint32_t limit = 1000;  // Of keys looked at, so a page may hold fewer, or none.
  bool values = false;
  bool forwarded = false;
};
struct Page {
  std::vector<Item> items;
  Place next;  // Place::end() after the last page.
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
struct Tune {  // Done.
  Tunables::Name name{};
  Tunable setting;
};
struct Repair {  // Repaired, for one chunk.
  Place from;
  bool forwarded = false;
};
struct Repaired {
  Place next;
  std::vector<NodeId> missing;
};
struct Inspect {  // Listing of whatever the node stores, under no ballot.
  Place from;
};

// ---- From a coordinator to replicas, which answer Preempted if they have promised a higher ballot.

struct Claim {
  ArcIndex arc = 0;
  Ballot ballot;
};
struct Preempted {
  Ballot promise;
};

struct Read {  // Record.
  Claim claim;
  Place place;
};
struct Proposal {
  Claim claim;
  Entry entry;
};
struct Write {  // Promises.
  std::vector<Proposal> parts;
};
struct Copy {  // Done. From a sync pass.
  Claim claim;
  std::vector<Entry> entries;
  Floor floor;
};
struct List {  // Listing.
  Claim claim;
  Range range;
  std::uint32_t max_keys = 0, max_bytes = 0;
  bool whole = false;        // Without this, a record shows only its stamp and whether it is a tombstone.
  std::uint64_t digest = 0;  // Of the coordinator's own listing of the range.
};
struct Listing {
  bool same = false;  // The digest matched, and the entries are left out.
  std::vector<Entry> entries;
  Place end;  // Where the listing stopped.
  Floor floor;
};
struct Purge {  // Done.
  Claim claim;
  std::vector<Entry> tombstones;  // Their places and stamps.
  Floor floor;
};
struct Confirm {  // Promises.
  std::vector<Claim> parts;
};
struct Promises {
  std::vector<Ballot> ballots;  // One for each part: its own ballot, or the higher one that beats it.
};

inline Claim claim_of(const Claim& part) { return part; }
inline Claim claim_of(const Proposal& part) { return part.claim; }

// ---- Between members.

struct Gossip {  // Gossip.
  RingPtr ring;  // Left out unless the other side is known to be behind.
  Bulletin bulletin;
};
struct Propose {  // Vote. Paxos on the ring after the ballot's epoch: a prepare, or with a ring an accept.
  Ballot ballot;
  RingPtr ring;
};
struct Vote {
  Ballot promised, accepted;
  RingPtr ring;
};

using Message = std::variant<Error, Done, Hello, Ping, Describe, Description, Execute, Executed, IdRefused, StaleGet,
                             Scan, Page, Reserve, Submit, Cancel, Tune, Repair, Repaired, Inspect, Preempted, Read,
                             Record, Write, Copy, List, Listing, Purge, Confirm, Promises, Gossip, Propose, Vote>;

// Where the sender of a message stands. Comparing them is how everyone learns of a newer ring.
struct Header {
  ClusterId cluster = ClusterId::kNone;
  Epoch epoch = 0;
};

// Called once. For a failure of the network itself, the header is empty.
using Reply = std::function<void(Header, Message)>;

template <class... Kinds>
bool is_one_of(const Message& message) {
  return (std::holds_alternative<Kinds>(message) || ...);
}

// Whether the client password is enough to send it.
[[nodiscard]] bool is_for_clients(const Message& message);

// The error that `message` is, or else one that says it was not the reply expected.
[[nodiscard]] Error error_of(const Message& message);

template <class T>
Result<T> expect(Message message) {
  if (T* wanted = std::get_if<T>(&message)) return std::move(*wanted);
  return error_of(message);
}

}  // namespace ringkv
