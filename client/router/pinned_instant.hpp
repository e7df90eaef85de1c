#pragma once

#include <vector>

#include "client/router/router.hpp"

namespace ringkv {

// Keys as they were at one instant, which their nodes keep pinned for this client. It can be read through writes and
// ring changes. If a node that keeps part of it is lost, reading that part fails with Cause::kUnavailable, and only a
// new snapshot helps.
//
// It belongs to the router's loop. The nodes let go when it is destroyed, or kPinLife after it was last read or
// renewed.
class PinnedInstant {
 public:
  // How long a log's writes wait at most. Only a cluster that fails to stand still for that long, several times over,
  // is asked for longer.
  static constexpr Duration kUsualPause = 80ms;

  // Of the whole cluster: it freezes every log in one epoch and thaws them all, until every freeze has lasted. While
  // `history` is on, that is a cut as well.
  static Task<Result<PinnedInstant>> take(Router& router, Pinning pinning = Pinning::kLive);
  // Of the keys in a page that Scan::pins has had pinned. Each is as it was when the page was read.
  PinnedInstant(Router& router, const Scanned& page);

  PinnedInstant(PinnedInstant&& other) noexcept;
  PinnedInstant& operator=(PinnedInstant&& other) noexcept;
  ~PinnedInstant();

  // As Router::scan().
  Task<Result<Scanned>> scan(Scan request);
  // Runs the first few statements, which only read, and whose keys came in one page with `home`.
  Task<Result<Transacted>> read(Transact request);
  // The present, as those statements see it.
  [[nodiscard]] WallTime time_at(const std::string& key) const;

  // Cheap. It takes effect when the loop next runs.
  void renew();
  // Waits a moment for the nodes to let go, for a client that is about to exit. False if one did not say that it has.
  Task<bool> release();

  // Its place in the history of changes, or 0 while none is kept.
  [[nodiscard]] CutNumber cut() const { return cut_; }
  // As it was then.
  [[nodiscard]] const Ring& ring() const { return *ring_; }
  // The limit under which it was taken.
  [[nodiscard]] Duration pause() const { return pause_; }

 private:
  struct Keeper {
    NodeId node = NodeId::kNone;
    WallTime time;
  };

  PinnedInstant(Router& router, Duration pause);
  Task<Status> hold_still(Pinning pinning);
  [[nodiscard]] const Keeper& keeper_at(Position position) const;
  Task<Message> ask(Position position, Message request);
  void unpin_after(Duration after);

  Router* router_ = nullptr;
  RingPtr ring_;
  std::uint64_t id_ = 0;  // 0 once it is released.
  Duration pause_{};
  CutNumber cut_ = 0;
  std::vector<Keeper> keepers_;  // By log, or one for all.
  std::vector<NodeId> nodes_;    // Those that may keep some of it.
  Instant renewed_;
};

}  // namespace ringkv
