#pragma once

#include <memory>
#include <vector>

#include "node/log/pacer.hpp"
#include "node/log/replica.hpp"

namespace ringkv {

// The one way in which a replica gets what it lacks, whether it was away, is taking over or is gaining the arc. It
// fetches the entries after its committed stamp, and first a snapshot of the spans for which the source has trimmed
// those. Nothing takes effect until it has all, up to the source's head.
class CatchUp {
 public:
  enum class Purpose : std::uint8_t {
    kFollow,
    kTakeOver,  // Requests are waiting, so it does not queue behind other arcs.
    kReload,    // Its own records are not to be trusted, so it takes a snapshot whatever the source has.
  };

  explicit CatchUp(const Context& context)
      : context_(context),
        pacer_(context),
        fetches_(context.env.loop),
        repairs_(context.env.loop),
        moves_(context.env.loop) {}

  // On success the result is on disk.
  Task<Status> run(Replica& replica, Claim claim, NodeId source, std::vector<Progress> own, Purpose purpose);

 private:
  struct Errand {
    Replica& replica;
    Claim claim;
    NodeId source;
    Purpose purpose;
  };
  struct Snapshot {
    std::shared_ptr<Bulk> bulk;
    std::vector<Marks> marks;
    std::shared_ptr<Earmark> room;
  };

  Task<Result<Fetched>> fetch(const Errand& errand, std::vector<Progress> from);
  Task<Result<Snapshot>> copy(const Errand& errand, std::vector<Span> spans);
  Task<Status> stage(std::shared_ptr<Bulk> bulk, std::string records, std::vector<Edit> marks, bool last);
  Task<Status> install(const Errand& errand, Snapshot snapshot, Run run);

  const Context& context_;
  Pacer pacer_;
  Gate fetches_, repairs_, moves_;
};

}  // namespace ringkv
