#pragma once

#include <functional>
#include <map>
#include <optional>
#include <unordered_map>

#include "node/log/mender.hpp"
#include "node/log/recovery.hpp"
#include "node/log/snapshots.hpp"
#include "node/log/takeover.hpp"

namespace ringkv {

// The logs of one shard, for one epoch. It answers what other replicas ask, and does the chores: applying,
// trimming, counting and catching up.
class Logs {
 public:
  using Respond = std::function<void(Message&&)>;

  Logs(const Context& context, Holdings holdings);

  // Null unless this shard holds that log.
  [[nodiscard]] Replica* find(LogId log);
  [[nodiscard]] std::map<LogId, Replica>& replicas() { return replicas_; }
  Task<Result<TermPtr>> take_over(Replica& replica) {
    return ringkv::take_over(replica, tasks_->catch_up, replicator_);
  }

  // Any request that runs at a replica, but for ReadOld. `respond` may be called inside this call.
  void handle(Message&& request, Respond respond);
  // For a request that the caller answers itself: `work` begins, and its answer is given, only while this shard holds
  // the log and has promised no higher ballot.
  void serve(const Claim& claim, Task<Message> work, Respond respond);
  // Call every so often, and when the view has changed.
  void tick();
  void note_restart(NodeId node);
  // As Mender::mend().
  std::size_t mend(const std::vector<Damage>& damage) { return mender_.mend(damage); }

  // This shard's part of a checkpoint: once `done` is called with true, the journal's older files hold nothing of it
  // that the newer ones and the engine lack.
  void checkpoint(std::function<void(bool)> done);
  // Ends all terms and tasks, and gives back the histories once the store has done all that it was given. Destroy this
  // object only then, or with the whole node.
  void close(std::function<void(Holdings)> done);

 private:
  // Apart, since they end before the replicas do.
  struct Tasks {
    explicit Tasks(const Context& context) : catch_up(context), snapshots(context) {}
    CatchUp catch_up;
    Snapshots snapshots;
    Scope scope;
  };

  [[nodiscard]] std::optional<Error> check_epoch(const Claim& claim);
  void serve(const Append& request, Respond respond);
  void serve(const Confirm& request, Respond respond);
  Task<Message> serve(Replica& replica, FindLeader request);
  Task<Message> serve(Replica& replica, RequestPromise request);
  Task<Message> serve(Replica& replica, Fetch request);
  Task<Message> serve(Replica& replica, Copy request);
  Task<Message> serve(Replica& replica, CaughtUp news);
  Task<Message> serve(Replica& replica, Examine request);
  Task<Message> serve(Replica& replica, Reload request);
  void begin_catching_up(Replica& replica, NodeId source, Region reloaded = {});
  Task<void> follow(Replica& replica, Claim claim, NodeId source, Region reloaded);
  void apply_some();
  void enforce_bound();
  void count_unapplied();
  Task<void> keep_counts();

  const Context& context_;
  std::map<LogId, Replica> replicas_;
  std::unordered_map<LogId, Replica*> replica_of_;  // For speed.
  Replicator replicator_{context_};
  Mender mender_{replicas_, std::bind_front(&Logs::begin_catching_up, this)};
  std::optional<Tasks> tasks_;
  Instant next_apply_, next_chores_;
  std::size_t apply_turns_ = 0;
};

}  // namespace ringkv
