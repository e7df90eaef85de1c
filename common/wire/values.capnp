@0xc1f3a6d2b8e4970b;
# Values that are both sent and stored. The C++ structs of the same names explain the fields.
#
# In every schema, a field `fooBar` is copied to and from the member `foo_bar`, by code that the build generates. Only
# numbers and types reach the bytes, so a field may be renamed, but a new one takes the next number and none is removed.
# A group spells out a small struct in its holder, since a pointer costs as much as a field. A WallTime is in
# milliseconds since 1970, and a Duration in microseconds.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("ringkv::schema");

# The field has no member: it is retired, or irregular.hpp copies it.
annotation unpaired @0xe2b7d1a4c6f08935 (field) :Void;

# ---- The ring.

struct Member { id @0 :UInt64; name @1 :Data; zone @2 :Data; weight @3 :Float64; }
struct Token { position @0 :UInt32; member @1 :UInt32; }
struct Layout { replicas @0 :UInt32; members @1 :List(Member); tokens @2 :List(Token); }
struct Placement { kind @0 :UInt8; vnodes @1 :UInt32; label @2 :Data; }

struct Change {
  id @0 :UInt64;
  kind @1 :UInt8;
  joiner @2 :Member;
  leavers @3 :List(UInt64);
  replicas @4 :UInt32;
  summary @5 :Data;
  ending @6 :UInt8;
  reason @7 :Data;
}

struct Grouping { kind @0 :UInt8; lanes @1 :UInt32; }

struct Ring {
  cluster @0 :UInt64;
  epoch @1 :UInt64;
  placement @2 :Placement;
  current @3 :Layout;
  next @4 :Layout;
  change @5 :Change;
  history @6 :List(Change);
  grouping @7 :Grouping;
  nextGrouping @8 :Grouping;
}

struct LayoutPatch {
  replicas @0 :UInt32;
  membersGone @1 :List(UInt32);
  tokensGone @2 :List(UInt32);
  membersAdded @3 :List(Member);
  tokensAdded @4 :List(Token);
}
struct RingPatch {
  baseEpoch @0 :UInt64;
  baseChange @1 :UInt64;
  rest @2 :Ring;
  current @3 :LayoutPatch;
  next @4 :LayoutPatch;
}

# ---- What spreads beside the ring.

struct Lineage { process @0 :UInt64; found @1 :UInt64; reached @2 :UInt64; }

struct Reading { id @0 :UInt16; value @1 :UInt64; }

struct Vitals {
  version @0 :Data;
  keys @1 :UInt64 $unpaired;
  diskBytes @2 :UInt64 $unpaired;
  memoryBytes @3 :UInt64 $unpaired;
  connections @4 :UInt64 $unpaired;
  stalls @5 :UInt64 $unpaired;
  stalled @6 :Bool $unpaired;
  readings @7 :List(Reading) $unpaired;
}

struct Behind { node @0 :UInt64; arcs @1 :UInt32; }
struct Lags { arcs @0 :UInt32; behind @1 :List(Behind); returning @2 :Bool; }

struct NodeStatus {
  id @0 :UInt64;
  life @1 :UInt64;
  beat @2 :UInt64;
  address @3 :Data;
  redisAddress @4 :Data;
  trouble @5 :Data;
  diskFull @6 :Bool;
  queuedChanges @7 :UInt32;
  silentFor @8 :Int64;
  up @9 :Bool;
  format @10 :UInt32;
  lineage @11 :Lineage;
  unproven @12 :Bool;
  time @13 :Int64;
  clockError @14 :Int64;
  vitals @15 :Vitals;
  lags @23 :Lags;
  spaceKnown @16 :Bool;
  dataBytes @17 :UInt64;
  roomForMoves @18 :UInt64;
  damage @19 :Data;
  waiting @20 :Data;
  mending @21 :Bool;
  unreachable @22 :List(UInt64);
  threads @24 :UInt32;
  upgrading @25 :Bool;
  traffic :group { requests @26 :UInt32; crossing @27 :UInt32; busy @28 :UInt32; }
  redisCluster @29 :Bool;
  intake :group { epoch @30 :UInt64; held @31 :UInt64; received @32 :UInt64; }
}

struct Tunable { version @0 :UInt64; value @1 :UInt64; }
struct ListedTunable { id @0 :UInt8; tunable @1 :Tunable; }

struct Tunables {
  evictAfterMs @0 :Tunable $unpaired;
  unused @1 :Tunable $unpaired;
  streamBytesPerSecond @2 :Tunable $unpaired;
  others @3 :List(ListedTunable) $unpaired;
}

struct AgreedTime { time @0 :Int64; lead @1 :Int64; basis @2 :UInt8; }
struct Sighting { node @0 :UInt64; lineage @1 :Lineage; }

struct GossipState {
  statuses @0 :List(NodeStatus);
  tunables @1 :Tunables;
  filledEpoch @2 :UInt64;
  filled @3 :List(UInt32);
  agreed @4 :AgreedTime;
  sightings @5 :List(Sighting);
  ancestors @6 :List(Lineage);
}

# ---- Requests.

struct Error { cause @0 :UInt8 $unpaired; message @1 :Data; inDoubt @2 :Bool; finalCause @3 :UInt8 $unpaired; }
struct Place { offset @0 :UInt64; key @1 :Data; }
struct Ballot { epoch @0 :UInt64; round @1 :UInt64; node @2 :UInt64; }
struct RequestId { time @0 :Int64; client @1 :UInt64; counter @2 :UInt64; }
struct Floor {
  revision @0 :UInt64;
  forgotten @1 :RequestId;
  ceiling @2 :UInt64;
  time @3 :Int64;
  cut @4 :UInt64;
  gone @5 :UInt64;
  history :group { version @6 :UInt64; value @7 :UInt64; }
}

struct Operation {
  kind @0 :UInt8;
  value @1 :Data;
  number @2 :Int64;
  condition :group { kind @3 :UInt8; revision @4 :UInt64; value @5 :Data; }
  expiry :group { kind @6 :UInt8; time @7 :Int64; }  # In milliseconds.
  returnsPrevious @8 :Bool;
  steps @9 :List(Operation);
}

struct Milliseconds { count @0 :Int64; }  # Null stands for none.

struct Outcome {
  verdict @0 :UInt8;
  revision @1 :UInt64;
  value @2 :Data;
  number @3 :Int64;
  ttl @4 :Milliseconds;
  deadline @5 :Milliseconds;
  steps @6 :List(Outcome);
}

struct Vote { promised @0 :Ballot; accepted @1 :Ballot; ring @2 :Ring; }
