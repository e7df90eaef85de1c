@0xb3e81f6c9a4d2577;
# Requests on any keys, and what their arcs say to each other. transactions.hpp explains the fields.

using Cxx = import "/capnp/c++.capnp";
using L = import "log.capnp";
using V = import "values.capnp";
$Cxx.namespace("ringkv::schema");

struct KeyName { database @0 :UInt8; name @1 :Data; }
struct Statement { database @0 :UInt8; args @1 :List(Data); }
struct Watched { key :group { database @0 :UInt8; name @1 :Data; } revision @2 :UInt64; }

struct Transact {
  home @0 :Data;
  statements @1 :List(Statement);
  watched @2 :List(Watched);
  toWatch @3 :List(KeyName);
  resp3 @4 :Bool;
  divisible @5 :Bool;
  readOnly @6 :Bool;
  id @7 :V.RequestId;
  finished :group { from @8 :UInt64; to @9 :UInt64; }
  detour :group { forwarded @10 :Bool; relayed @11 :Bool; }
  backup @12 :UInt64;
  woken @13 :Bool;
  longRead @14 :Bool;
  sender @15 :UInt64;
  promise @16 :V.Ballot;
  pooled @17 :Bool;
  client @18 :UInt64;
  tracked @19 :Bool;
  monitored @20 :Bool;
  noTouch @21 :Bool;
  rights @22 :Data;
}

struct Want { type @0 :UInt8; takes @1 :Bool; group @2 :Data; }
struct Blocked { timeout @0 :Int64; retry @1 :List(Data); keys @2 :List(Watched); want @3 :Want; ticket @4 :UInt64; }
struct Published { channel @0 :Data; message @1 :Data; sharded @2 :Bool; statement @3 :UInt32; }

struct Transacted {
  replies @0 :Data;
  ends @1 :List(UInt32);
  revisions @2 :List(UInt64);
  aborted @3 :Bool;
  refusal @4 :V.Error;
  blocked @5 :Blocked;
  published @6 :List(Published);
  singleLife @7 :Bool;
  coordinator @8 :UInt64;
  notes @9 :Data;
}

struct GetWriteStatus { home @0 :Data; id @1 :V.RequestId; bytes @2 :UInt64; }
struct WriteStatus { progressing @0 :Bool; }

struct Await {
  key @0 :Watched;
  want @1 :Want;
  waiter @2 :UInt64;
  ticket @3 :UInt64;
  client @4 :UInt64;
  limit @5 :Int64;
  detour :group { forwarded @6 :Bool; relayed @7 :Bool; }
}
struct Awaited { changed @0 :Bool; }

struct Flush {
  span :group { from @0 :UInt64; to @1 :UInt64; }
  database @2 :UInt8;
  allDatabases @3 :Bool;
  id @4 :V.RequestId;
  finished :group { from @5 :UInt64; to @6 :UInt64; }
  detour :group { forwarded @7 :Bool; relayed @8 :Bool; }
  more @9 :List(L.Span);
}
struct Flushed { next @0 :UInt64; singleLife @1 :Bool; more @2 :List(L.Span); }

struct Grant { ballot :group { epoch @0 :UInt64; round @1 :UInt64; node @2 :UInt64; } number @3 :UInt64; }
struct Freeze {
  at @0 :UInt32;
  epoch @1 :UInt64;
  backup @2 :UInt64;
  limit @3 :Int64;
  detour :group { forwarded @4 :Bool; relayed @5 :Bool; }
}
struct Frozen { grant @0 :Grant; time @1 :Int64; cut @2 :UInt64; history @3 :V.Tunable; }
struct Thaw {
  at @0 :UInt32;
  grant @1 :Grant;
  detour :group { forwarded @2 :Bool; relayed @3 :Bool; }
  cut @4 :UInt64;
  history @5 :V.Tunable;
  pinning @6 :UInt8;
}
struct Thawed { node @0 :UInt64; }
struct Unpin { backup @0 :UInt64; after @1 :Int64; }

struct MakeCut { at @0 :UInt32; detour :group { forwarded @1 :Bool; relayed @2 :Bool; } }
struct Cut { number @0 :UInt64; }
struct ReadChanges {
  at @0 :UInt32;
  spans @1 :List(L.Span);
  since @2 :UInt64;
  before @3 :UInt64;
  resume @4 :Data;
  detour :group { forwarded @5 :Bool; relayed @6 :Bool; }
}
struct KeyChanges { key :group { database @0 :UInt8; name @1 :Data; } cut @2 :UInt64; commands @3 :Data; }
struct ChangesRead { spans @0 :List(L.Span); keys @1 :List(KeyChanges); resume @2 :Data; }

struct TxnId { attempt @0 :UInt64; epoch @1 :UInt64; home @2 :UInt32; }

struct Lock {
  at @0 :UInt32;
  txn @1 :TxnId;
  keys @2 :List(KeyName);
  waits @3 :Bool;
  maxBytes @4 :UInt32;
  detour :group { forwarded @5 :Bool; relayed @6 :Bool; }
  sharedKeys @7 :List(KeyName);
  age :group { since @8 :Int64; serial @9 :UInt64; }
  sender @10 :UInt64;
  sharedSpan @11 :UInt32;
  exclusiveSpan @12 :UInt32;
  expires @13 :Bool;
}
struct Locked {
  grant @0 :Grant;
  busy @1 :Bool;
  heads @2 :List(Data);
  time @3 :Int64;
  waited @4 :Bool;
  keys @5 :List(Int64);
  takers @6 :List(UInt8);
  cut @7 :UInt64;
}

struct Peek {
  at @0 :UInt32;
  txn @1 :TxnId;
  grant @2 :Grant;
  key @3 :KeyName;
  page @4 :UInt64;
  detour :group { forwarded @5 :Bool; relayed @6 :Bool; }
  ahead @7 :Bool;
}
struct Peeked { bytes @0 :Data; neighbours @1 :List(PageWrite); }

struct ListKeys {
  at @0 :UInt32;
  txn @1 :TxnId;
  grant @2 :Grant;
  database @3 :UInt8;
  offset @4 :UInt64;
  prefix @5 :Data;
  limit @6 :UInt32;
  detour :group { forwarded @7 :Bool; relayed @8 :Bool; }
}

struct PageWrite { id @0 :UInt64; bytes @1 :Data; }
struct KeyWrite {
  key :group { database @0 :UInt8; name @1 :Data; }
  head @2 :Data;
  changed @3 :Bool;
  watched @4 :Bool;
  pages @5 :List(PageWrite);
  commands @6 :Data;
}
struct Prepare {
  at @0 :UInt32;
  txn @1 :TxnId;
  grant @2 :Grant;
  writes @3 :List(KeyWrite);
  detour :group { forwarded @4 :Bool; relayed @5 :Bool; }
  grows @6 :Bool;
  time @7 :Int64;
  flushes @8 :UInt32;
  flushCut @9 :UInt64;
}
struct Resolve {
  at @0 :UInt32;
  attempt @1 :UInt64;
  commit @2 :Bool;
  positions @3 :List(UInt32);
  detour :group { forwarded @4 :Bool; relayed @5 :Bool; }
}
struct GetTxnStatus { at @0 :UInt32; attempt @1 :UInt64; detour :group { forwarded @2 :Bool; relayed @3 :Bool; } }
struct TxnStatus { kind @0 :UInt8; }

struct Missed { node @0 :UInt64; ago @1 :Int64; within @2 :Int64; }
struct Parcel { publisher @0 :UInt64; serial @1 :UInt64; letters @2 :Data; }
struct Publish {
  messages @0 :List(Published);
  publisher @1 :UInt64;
  serial @2 :UInt64;
  overlap @3 :UInt64;
  missed @4 :List(Missed);
  parcels @5 :List(Parcel);
}
struct Census { kind @0 :UInt8; names @1 :List(Data); matching @2 :Data; }
struct Subscribers { names @0 :List(Data); counts @1 :List(UInt64); }
struct Interest { kind @0 :UInt8; name @1 :Data; count @2 :UInt64; }
struct Announce {
  node @0 :UInt64;
  life @1 :UInt64;
  from @2 :UInt64;
  version @3 :UInt64;
  interests @4 :List(Interest);
  asks @5 :Bool;
}
struct Announced { behind @0 :Bool; life @1 :UInt64; published @2 :Bool; ago @3 :Int64; own @4 :Announce; }
struct ControlScripts {
  forget @0 :Bool;
  kill @1 :Bool;
  forgetOne @2 :Data;
  asksAbout @3 :Data;
  ranWithin @4 :Int64;
  functions @5 :Bool;
}
struct ScriptsControlled { killed @0 :UInt64; ran @1 :Bool; longest @2 :List(Data); longestFor @3 :Int64; }

struct ControlClients { args @0 :List(Data); client @1 :Int64; serial @2 :UInt64; sent @3 :Int64; }
struct SlowEntry {
  id @0 :Int64;
  at @1 :Int64;
  time @2 :Int64;
  gist @3 :Data;
  peer @4 :Data;
  clientName @5 :Data;
  others @6 :UInt64;
  user @7 :Data;
}
struct ClientsControlled { count @0 :Int64; lines @1 :List(Data); slow @2 :List(SlowEntry); }

struct GetActivity { everywhere @0 :Bool; }
struct KeyLabel { database @0 :UInt8; name @1 :Data; bytes @2 :UInt32; }
struct HotKey { key @0 :KeyLabel; uses @1 :UInt64; writes @2 :UInt64; samples @3 :UInt64; }
struct CommandTimes {
  name @0 :Data;
  native @1 :Bool;
  calls @2 :UInt64;
  errors @3 :UInt64;
  longest @4 :Int64;
  buckets @5 :List(UInt64);
}
struct SlowRequest { command @0 :Data; node @1 :Data; key @2 :KeyLabel; ago @3 :Int64; spent @4 :List(Int64); }
struct NodeActivity { name @0 :Data; answered @1 :Bool; calls @2 :UInt64; }
struct Activity {
  window @0 :Int64;
  callsBySecond @1 :List(UInt64);
  errorsBySecond @2 :List(UInt64);
  commands @3 :List(CommandTimes);
  hotKeys @4 :List(HotKey);
  slowCount @5 :UInt64;
  slowSpent @6 :List(Int64);
  slowest @7 :List(SlowRequest);
  nodes @8 :List(NodeActivity);
}

struct Relay {
  to @0 :UInt64;
  publish @1 :Publish;
  census @2 :Census;
  scripts @3 :ControlScripts;
  announce @4 :Announce;
  clients @5 :ControlClients;
  activity @6 :GetActivity;
}

struct Intent { txn @0 :TxnId; write @1 :KeyWrite; flushes @2 :UInt32; spans @3 :List(L.Span); cut @4 :UInt64; }
struct Decision { positions @0 :List(UInt32); }
