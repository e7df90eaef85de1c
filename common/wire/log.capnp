@0xd54b8e27a6c3f190;
# What replicas say to each other, and store. log.hpp explains the fields.

using Cxx = import "/capnp/c++.capnp";
using V = import "values.capnp";
$Cxx.namespace("ringkv::schema");

struct Span { from @0 :UInt64; to @1 :UInt64; }
struct Stamp { ballot :group { epoch @0 :UInt64; round @1 :UInt64; node @2 :UInt64; } sequence @3 :UInt64; }
struct Claim { log @0 :UInt32; ballot :group { epoch @1 :UInt64; round @2 :UInt64; node @3 :UInt64; } }
struct Preempted { promise @0 :V.Ballot; }

struct Marks {
  span :group { from @0 :UInt64; to @1 :UInt64; }
  since @2 :UInt64;
  applied @3 :Stamp;
  changed @4 :Stamp;
  joint @5 :UInt64;
  founded @6 :Bool;
  floor @7 :V.Floor;
  keys :group {
    of @8 :List(Int64);
    expiring @10 :List(Int64);
    bytes @11 :List(Int64);
    weighed @12 :Bool;
    unmeasured @13 :Int64;
  }
  counted @9 :Bool;
}

struct Progress { span :group { from @0 :UInt64; to @1 :UInt64; } committed @2 :Stamp; head @3 :Stamp; }

struct Append { runs @0 :Data $V.unpaired; }  # As in runs.hpp.
struct Confirm { parts @0 :List(Claim); }
struct Ack {
  promise :group { epoch @0 :UInt64; round @1 :UInt64; node @2 :UInt64; }
  head @3 :UInt64;
  committed @4 :UInt64;
}
struct Acks { parts @0 :List(Ack); }

struct FindLeader { claim @0 :Claim; progress @1 :List(Progress); direct @2 :Bool; }
struct LeaderHint { promise @0 :V.Ballot; role @1 :UInt8; farAhead @2 :Bool; }
struct RequestPromise { claim @0 :Claim; }
struct Promise { progress @0 :List(Progress); upgraded @1 :Bool; }

struct Fetch { claim @0 :Claim; progress @1 :List(Progress); }
struct Fetched { run @0 :Data $V.unpaired; whole @1 :Bool; trimmed @2 :List(Span); }  # The run has no claim.

struct Copy {
  claim @0 :Claim;
  spans @1 :List(Span);
  snapshot @2 :UInt64;
  from @3 :Data;
  maxBytes @4 :UInt32;
  paced @5 :Bool;
}
struct Chunk { snapshot @0 :UInt64; marks @1 :List(Marks); records @2 :Data; next @3 :Data; last @4 :Bool; }
struct CaughtUp { claim @0 :Claim; node @1 :UInt64; ack @2 :Ack; }

struct Examine {
  claim @0 :Claim;
  sequence @1 :UInt64;
  span @5 :Span;
  from @2 :Data;
  to @3 :Data;
  itemize @4 :Bool;
  recount @6 :Bool;
}
struct Digest {
  behind @0 :Bool;
  keys @1 :UInt64;
  hash @2 :UInt64;
  items @3 :List(UInt64);
  damaged @4 :Bool;
  miscounted @5 :Bool;
  counted @6 :Bool;
  spanKeys @7 :Int64;
}
struct Reload { claim @0 :Claim; source @1 :UInt64; spans @2 :List(Span); }

struct ReadOld { claim @0 :Claim; from @1 :Data; to @2 :Data; }
