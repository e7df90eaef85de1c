#pragma once

#include <set>

#include "client/kvctl/follow/link.hpp"
#include "client/kvctl/follow/patience.hpp"
#include "client/kvctl/follow/primaries.hpp"
#include "client/kvctl/import/expiry_pause.hpp"
#include "client/kvctl/import/replayer.hpp"

namespace ringkv::kvctl {

// Keeps the cluster equal to a Redis, as a replica of each of its primaries.
//
//   until asked to stop:
//     find the primaries, and ask each for its writes after the bookmark
//     if any cannot give those: check a snapshot of each, empty the cluster, load them, and bookmark their offsets
//     until a link fails: run some commands and move the bookmark, in one transaction
//   run the commands up to where each primary is now, and let keys expire again
//
// The bookmark is good only while the cluster has expired nothing by itself, which ExpiryPause sees to.
class Follower {
 public:
  struct Counts {
    std::uint64_t rows = 0;  // In its last copy, if it made one.
    std::uint64_t commands = 0;
  };

  Follower(Session& session, const HostPort& address, const Dial& dial, const DatabaseMap& databases);

  // Until is_asked_to_stop(). Once it has reached the primaries it outlasts any outage, of theirs or the cluster's.
  Result<Counts> run();

 private:
  Status take_over();
  Status follow();
  // Whether every link goes on from the bookmark. If not, each brings a snapshot.
  Result<bool> open_links();
  Status allow_copy();
  Status allow_loss(std::uint64_t keys_in_snapshots);
  Status copy();
  Status stream();
  Status apply_some(std::size_t link);
  Status let_go();

  // These two try until the outcome is known.
  Result<Transacted> commit(const Transact& request, const Bookmark& next);
  Status save(const Bookmark& next);
  // Gives up the points, so that the next try makes a new copy. Returns the reason.
  Error start_over(Error why);
  Status keep_paused();
  // Whether to try again after that, for which it has waited.
  bool waits_out(const Error& error);

  Session& session_;
  Dial dial_;
  DatabaseMap databases_;
  Bookmark blank_;  // Of this run, with no points.
  PrimaryFinder finder_;
  BookmarkStore store_{session_};
  ExpiryPause pause_{session_, ExpiryPause::Holder::kFollower, databases_};
  Patience patience_{session_};

  Bookmark bookmark_;
  bool owns_keys_ = false;           // Every key of the cluster came from this source.
  std::set<std::string> histories_;  // Those that it has followed.
  std::vector<Primary> primaries_;
  std::vector<std::unique_ptr<Link>> links_;  // One for each of those, as are the bookmark's points.
  Counts counts_;
  bool has_linked_ = false;
};

}  // namespace ringkv::kvctl
