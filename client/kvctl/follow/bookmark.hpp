#pragma once

#include "client/kvctl/session.hpp"

namespace ringkv::kvctl {

// A point in the writes of one primary.
struct SyncPoint {
  std::string slots;    // Which primary of a Redis Cluster it is, whatever its address. Empty for any other.
  std::string history;  // Its replication id.
  std::uint64_t offset = 0, selected = 0;
};

// How far a follower has come. The cluster keeps it, and changes it in the transaction that applies the writes, so each
// is applied once whoever is killed.
struct Bookmark {
  std::string source;             // Its address.
  std::string databases;          // Which are followed, and where to.
  std::uint64_t follower = 0;     // Random for each run, so that a later one shuts an earlier one out.
  std::vector<SyncPoint> points;  // None until a copy is whole.
  WallTime first_field_deadline = WallTime::max();
  // If the follower has stopped, and so let keys expire: when, and how many keys there were.
  std::optional<WallTime> stopped;
  std::uint64_t keys = 0;
};

class BookmarkStore {
 public:
  explicit BookmarkStore(Session& session) : session_(session) {}

  // Call first. An empty one if the cluster has none.
  Result<Bookmark> read();
  // Runs the request and stores the bookmark, both or neither. After any failure but a refusal, call it again with the
  // same. It has no replies if an earlier call turns out to have done it. Cause::kForeign means another follower.
  Result<Transacted> commit(Transact request, const Bookmark& next);

 private:
  Result<std::string> read_text();

  Session& session_;
  std::string stored_;
};

}  // namespace ringkv::kvctl
