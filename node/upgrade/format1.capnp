@0x9f3c51b7e20ad846;
# A record as release 1 stored it, under its big-endian position and then its key.

using Cxx = import "/capnp/c++.capnp";
using V = import "/common/wire/values.capnp";
$Cxx.namespace("ringkv::schema::format1");

struct Receipt { id @0 :V.RequestId; outcome @1 :V.Outcome; }

struct Record {
  stamp :group { ballot @0 :V.Ballot; sequence @1 :UInt64; }
  value @2 :Data;  # Null in a tombstone.
  revision @3 :UInt64;
  expiry @4 :V.Milliseconds;
  deletedAtMs @5 :Int64 $V.unpaired;
  receipts @6 :List(Receipt);
  forgotten @7 :V.RequestId;
}
