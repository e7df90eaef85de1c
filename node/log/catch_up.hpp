#pragma once

#include <map>
#include <memory>
#include <vector>

#include "node/log/pacer.hpp"
#include "node/log/replica.hpp"

namespace ringkv {

// The one way in which a replica gets what it lacks, whether it was away, is taking over or is gaining the log. It
// fetches the entries after its committed stamp, and first a snapshot of the spans for which the source has trimmed
// those.
//
// A follower does that a few spans at a time, with committed entries only (L11). What is then left, or all that a
// takeover lacks, takes effect at once, up to the source's head (L8).
class CatchUp {
 public:
  enum class Purpose : std::uint8_t {
    kFollow,
    kTakeOver,  // Requests are waiting, so it does not queue behind other logs.
    kReload,    // Its own records are not to be trusted, so it takes a snapshot whatever the source has.
  };

  explicit CatchUp(const Context& context)
      : context_(context),
        pacer_(context),
        fetches_(context.env.loop),
        repairs_(context.env.loop),
        moves_(context.env.loop) {}

  // `region` is what a takeover is to get from that source, or what is to be reloaded. On success the result is on
  // disk.
  Task<Status> run(Replica& replica, Claim claim, NodeId source, Region region, Purpose purpose);

  // Whether the log has stood still for some time, behind uncommitted entries that this replica has no room for. They
  // may never be committed, and no delete could follow them.
  [[nodiscard]] bool is_blocked(const Replica& replica) const;

 private:
  struct Shortage {
    Stamp head;  // All that was committed.
    Instant since, seen;
  };
  struct Errand {
    Replica& replica;
    Claim claim;
    NodeId source;
    Purpose purpose;
    bool streams = false;  // All that it gets counts as moved.
    Region stale;          // It cannot follow the entries there.
    bool short_of_room = false;
    std::optional<Charge> turn;  // To copy.
  };
  struct Snapshot {
    std::shared_ptr<Bulk> bulk;
    std::vector<Marks> marks;
    std::shared_ptr<Earmark> room;
    std::vector<Part> tail;  // The committed entries after it, as far as they have come.
    std::uint64_t bytes = 0;
  };

  void note_shortage(const Replica& replica);
  Task<Status> level(Errand& errand);
  Task<Status> follow(Errand& errand);
  Task<Status> follow_beside(Errand& errand, Snapshot& snapshot);
  Task<Result<Fetched>> fetch_some(const Errand& errand, std::vector<Progress> from, std::size_t expected_bytes);
  Task<Result<Fetched>> fetch(const Errand& errand, std::vector<Progress> from);
  Task<Result<Snapshot>> copy(Errand& errand, Region region);
  Task<Status> stage(std::shared_ptr<Bulk> bulk, std::string records, std::vector<Edit> marks, bool last);
  Task<Status> install(const Errand& errand, Snapshot snapshot, Run run);

  const Context& context_;
  Pacer pacer_;
  Gate fetches_, repairs_, moves_;
  std::map<LogId, Shortage> shortages_;
};

}  // namespace ringkv
