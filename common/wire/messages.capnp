@0xe7a90c45d3b1f268;
# The protocol. A connection carries Frames in Cap'n Proto's standard stream framing; messages.hpp explains each body.

using Cxx = import "/capnp/c++.capnp";
using L = import "log.capnp";
using T = import "transactions.capnp";
using V = import "values.capnp";
$Cxx.namespace("ringkv::schema");

struct Frame {
  id @0 :UInt64;  # Chosen by the caller, and repeated in the reply.
  cluster @1 :UInt64;
  epoch @2 :UInt64;
  # Each is named after its C++ type. The retired ones were what release 1's replicas said to each other.
  union {
    error @3 :V.Error;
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
    scanned @14 :Scanned;
    reserve @15 :Reserve;
    submit @16 :Submit;
    cancel @17 :Cancel;
    tune @18 :Tune;
    repair @19 :Repair;
    repaired @20 :Repaired;
    inspect @21 :Inspect;
    preempted @22 :L.Preempted;
    retired23 @23 :AnyPointer $V.unpaired;
    retired24 @24 :AnyPointer $V.unpaired;
    retired25 @25 :AnyPointer $V.unpaired;
    retired26 @26 :AnyPointer $V.unpaired;
    retired27 @27 :AnyPointer $V.unpaired;
    listing @28 :Listing;
    retired29 @29 :AnyPointer $V.unpaired;
    retired30 @30 :AnyPointer $V.unpaired;
    retired31 @31 :AnyPointer $V.unpaired;
    gossip @32 :Gossip;
    propose @33 :Propose;
    vote @34 :V.Vote;
    count @35 :Count;
    counted @36 :Counted;
    append @37 :L.Append;
    confirm @38 :L.Confirm;
    acks @39 :L.Acks;
    findLeader @40 :L.FindLeader;
    leaderHint @41 :L.LeaderHint;
    requestPromise @42 :L.RequestPromise;
    promise @43 :L.Promise;
    fetch @44 :L.Fetch;
    fetched @45 :L.Fetched;
    copy @46 :L.Copy;
    chunk @47 :L.Chunk;
    caughtUp @48 :L.CaughtUp;
    examine @49 :L.Examine;
    digest @50 :L.Digest;
    reload @51 :L.Reload;
    readOld @52 :L.ReadOld;
    transact @53 :T.Transact;
    transacted @54 :T.Transacted;
    flush @55 :T.Flush;
    flushed @56 :T.Flushed;
    freeze @57 :T.Freeze;
    frozen @58 :T.Frozen;
    thaw @59 :T.Thaw;
    thawed @60 :T.Thawed;
    unpin @61 :T.Unpin;
    lock @62 :T.Lock;
    locked @63 :T.Locked;
    peek @64 :T.Peek;
    peeked @65 :T.Peeked;
    prepare @66 :T.Prepare;
    resolve @67 :T.Resolve;
    getTxnStatus @68 :T.GetTxnStatus;
    txnStatus @69 :T.TxnStatus;
    controlScripts @70 :T.ControlScripts;
    scriptsControlled @71 :T.ScriptsControlled;
    await @72 :T.Await;
    awaited @73 :T.Awaited;
    publish @74 :T.Publish;
    census @75 :T.Census;
    subscribers @76 :T.Subscribers;
    relay @77 :T.Relay;
    getWriteStatus @78 :T.GetWriteStatus;
    writeStatus @79 :T.WriteStatus;
    listKeys @80 :T.ListKeys;
    announce @81 :T.Announce;
    announced @82 :T.Announced;
    shareUsers @83 :ShareUsers;
    runAcl @84 :RunAcl;
    listDenials @85 :ListDenials;
    denials @86 :Denials;
    weigh @87 :Weigh;
    weighed @88 :Weighed;
    evict @89 :Evict;
    controlClients @90 :T.ControlClients;
    clientsControlled @91 :T.ClientsControlled;
    getActivity @92 :T.GetActivity;
    activity @93 :T.Activity;
    makeCut @94 :T.MakeCut;
    cut @95 :T.Cut;
    readChanges @96 :T.ReadChanges;
    changesRead @97 :T.ChangesRead;
  }
}

struct Empty {}
struct Hello { version @0 :UInt32; from @1 :UInt64; to @2 :UInt64; credential @3 :Data; speaks @4 :UInt32; user @5 :Data; }

# ---- From clients.

struct Description {
  self @0 :V.Member;
  time @1 :Int64;
  ring @2 :V.Ring;
  reservation @3 :V.Ring;
  gossipState @4 :V.GossipState;
  streamedInKeys @5 :UInt64 $V.unpaired;
  streamedInBytes @6 :UInt64 $V.unpaired;
  epoch @7 :UInt64;
  arcsToUpgrade @8 :UInt64 $V.unpaired;
  moveTimeLeft @9 :Int64;
  readings @10 :List(V.Reading) $V.unpaired;
  heardOf @11 :UInt64;
}

struct Execute {
  key @0 :Data;
  operation @1 :V.Operation;
  id @2 :V.RequestId;
  finished :group { from @3 :UInt64; to @4 :UInt64; }
  detour :group { forwarded @5 :Bool; relayed @6 :Bool; }
  database @7 :UInt8;
}
struct Executed { outcome @0 :V.Outcome; singleLife @1 :Bool; coordinator @2 :UInt64; }
struct IdRefused { useTime @0 :Int64; singleLife @1 :Bool; }
struct StaleGet { key @0 :Data; database @1 :UInt8; }

struct Scan {
  from @0 :V.Place;
  prefix @1 :Data;
  limit @2 :UInt32;
  values @3 :Bool;
  detour :group { forwarded @4 :Bool; relayed @5 :Bool; }
  database @6 :UInt8;
  typed @7 :Bool;
  backup @8 :UInt64;
  pins @9 :Bool;
  rights @10 :Data;
}

struct Item {
  key @0 :Data;
  value @1 :Data;
  revision @2 :UInt64;
  ttl @3 :V.Milliseconds;
  deadline @4 :V.Milliseconds;
  type @5 :UInt8;
}

struct Scanned {
  items @0 :List(Item);
  next @1 :V.Place;
  databases @2 :UInt32;
  pin @3 :UInt64;
  keeper @4 :UInt64;
  time @5 :Int64;
}

struct Count {
  span :group { from @0 :UInt64; to @1 :UInt64; }
  detour :group { forwarded @2 :Bool; relayed @3 :Bool; }
  more @4 :List(L.Span);
}
struct Counted { keys @0 :List(UInt64); next @1 :UInt64; expiring @2 :List(UInt64); more @3 :List(L.Span); }

struct Weigh { all @0 :Bool; }
struct LogWeight {
  log @0 :UInt32;
  stamp @1 :L.Stamp;
  keys :group { of @2 :List(Int64); expiring @3 :List(Int64); bytes @4 :List(Int64); weighed @5 :Bool; }
}
struct Weighed { epoch @0 :UInt64; logs @1 :List(LogWeight); evicted @2 :UInt64; }

# ---- From administrators.

struct Reserve { ring @0 :V.Ring; }
struct Submit { change @0 :V.Change; }
struct Cancel { change @0 :UInt64; }
struct Tune { id @0 :UInt8; setting @1 :V.Tunable; }
struct Repair { from @0 :V.Place; detour :group { forwarded @1 :Bool; relayed @2 :Bool; } checkOnly @3 :Bool; }

struct Repaired {
  next @0 :V.Place;
  missing @1 :List(UInt64);
  keys @2 :UInt64;
  divergent @3 :UInt64;
  holders @4 :List(UInt64);
  held @5 :List(UInt64);
}

struct Inspect { from @0 :V.Place; to @1 :V.Place; }
struct Row { place @0 :V.Place; unused @1 :AnyPointer $V.unpaired; }
struct Listing { unused @0 :Bool $V.unpaired; rows @1 :List(Row); end @2 :V.Place; }

# ---- About users. users.hpp explains the fields.

struct ShareUsers { revision @0 :UInt64; record @1 :Data; vouched @2 :Bool; }
struct RunAcl { args @0 :List(Data); stored @1 :Bool; resp3 @2 :Bool; }
struct Denial {
  reason @0 :Data;
  context @1 :Data;
  object @2 :Data;
  user @3 :Data;
  client @4 :Data;
  count @5 :UInt64;
  id @6 :UInt64;
  first @7 :Int64;
  last @8 :Int64;
}
struct ListDenials { reset @0 :Bool; }
struct Denials { entries @0 :List(Denial); }

# ---- Between members.

struct Gossip { ring @0 :V.Ring; gossipState @1 :V.GossipState; patch @2 :V.RingPatch; brief @3 :Bool; }
struct LogQuota { log @0 :UInt32; database @1 :UInt8; bytes @2 :Int64; }
struct Evict { epoch @0 :UInt64; quotas @1 :List(LogQuota); full @2 :UInt32; }
struct Propose { ballot @0 :V.Ballot; ring @1 :V.Ring; patch @2 :V.RingPatch; knowsGroupings @3 :Bool; }
