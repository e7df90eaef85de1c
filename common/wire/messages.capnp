@0xe7a90c45d3b1f268;
# The protocol. A connection carries Frames in Cap'n Proto's standard stream framing; messages.hpp explains each body.

using Cxx = import "/capnp/c++.capnp";
using V = import "values.capnp";
$Cxx.namespace("ringkv::schema");

struct Frame {
  id @0 :UInt64;  # Chosen by the caller, and repeated in the reply.
  cluster @1 :UInt64;
  epoch @2 :UInt64;
  union {  # In the order of the C++ variant.
    error @3 :Error;
    done @4 :Empty;
    hello @5 :Hello;
    ping @6 :Empty;
    describe @7 :Empty;
    description @8 :Description;
    execute @9 :Execute;
    executed @10 :Executed;
    idRefused @11 :IdRefused;
    staleGet @12 :StaleGet;
    scan @13 :Scan;
    page @14 :Page;
    reserve @15 :Reserve;
    submit @16 :Submit;
    cancel @17 :Cancel;
    tune @18 :Tune;
    repair @19 :Repair;
    repaired @20 :Repaired;
    inspect @21 :Inspect;
    preempted @22 :Preempted;
    read @23 :Read;
    record @24 :V.Record;
    write @25 :Write;
    copy @26 :Copy;
    list @27 :ListRange;
    listing @28 :Listing;
    purge @29 :Purge;
    confirm @30 :Confirm;
    promises @31 :Promises;
    gossip @32 :Gossip;
    propose @33 :Propose;
    vote @34 :V.Vote;
  }
}

struct Empty {}
struct Error { cause @0 :UInt8; message @1 :Data; inDoubt @2 :Bool; }
struct Hello { version @0 :UInt32; from @1 :UInt64; to @2 :UInt64; credential @3 :Data; }

# ---- From clients.

struct Description {
  self @0 :V.Member;
  timeMs @1 :Int64;
  ring @2 :V.Ring;
  reservation @3 :V.Ring;
  bulletin @4 :V.Bulletin;
  streamedInKeys @5 :UInt64;
  streamedInBytes @6 :UInt64;
  epoch @7 :UInt64;
}

struct Execute {
  key @0 :Data;
  operation @1 :V.Operation;
  id @2 :V.RequestId;
  finishedFrom @3 :UInt64;
  finishedTo @4 :UInt64;
  forwarded @5 :Bool;
}
struct Executed { outcome @0 :V.Outcome; singleLife @1 :Bool; }
struct IdRefused { useTimeMs @0 :Int64; singleLife @1 :Bool; }
struct StaleGet { key @0 :Data; }

struct Scan { from @0 :V.Place; prefix @1 :Data; limit @2 :UInt32; values @3 :Bool; forwarded @4 :Bool; }
struct Item { key @0 :Data; value @1 :Data; revision @2 :UInt64; ttl @3 :V.Milliseconds; deadline @4 :V.Milliseconds; }
struct Page { items @0 :List(Item); next @1 :V.Place; }

# ---- From administrators.

struct Reserve { ring @0 :V.Ring; }
struct Submit { change @0 :V.Change; }
struct Cancel { change @0 :UInt64; }
struct Tune { name @0 :UInt8; setting @1 :V.Tunable; }
struct Repair { from @0 :V.Place; forwarded @1 :Bool; }
struct Repaired { next @0 :V.Place; missing @1 :List(UInt64); }
struct Inspect { from @0 :V.Place; }

# ---- From a coordinator to replicas.

struct Claim { arc @0 :UInt32; ballot @1 :V.Ballot; }
struct Entry { place @0 :V.Place; record @1 :V.Record; }
struct Preempted { promise @0 :V.Ballot; }
struct Read { claim @0 :Claim; place @1 :V.Place; }
struct Proposal { claim @0 :Claim; entry @1 :Entry; }
struct Write { parts @0 :List(Proposal); }
struct Copy { claim @0 :Claim; entries @1 :List(Entry); floor @2 :V.Floor; }

struct ListRange {
  claim @0 :Claim;
  from @1 :V.Place;
  to @2 :V.Place;
  maxKeys @3 :UInt32;
  maxBytes @4 :UInt32;
  whole @5 :Bool;
  digest @6 :UInt64;
}
struct Listing { same @0 :Bool; entries @1 :List(Entry); end @2 :V.Place; floor @3 :V.Floor; }
struct Purge { claim @0 :Claim; tombstones @1 :List(Entry); floor @2 :V.Floor; }
struct Confirm { parts @0 :List(Claim); }
struct Promises { ballots @0 :List(V.Ballot); }

# ---- Between members.

struct Gossip { ring @0 :V.Ring; bulletin @1 :V.Bulletin; }
struct Propose { ballot @0 :V.Ballot; ring @1 :V.Ring; }
