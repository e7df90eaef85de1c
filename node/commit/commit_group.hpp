#pragma once

#include <list>
#include <string>
#include <unordered_map>

#include "node/commit/attempt.hpp"
#include "node/commit/request_line.hpp"

namespace ringkv {

class CommitGroup;

// The way of every request through its home:
//
//     until the group is answered:
//       answer repeats from their receipts                       R6, R8
//       lock the keys that it names, here and in other logs      T1, T8, T9
//       run its statements, locking any other key that they open T11
//       have the other logs prepare                              T2
//       decide: put the writes and receipts in the pending entry T4
//       hold the answers until that is committed                 L5, L7
//
// A lone request whose keys are at hand is through before the next arrives. Once one has to wait, those with the same
// home key line up behind it, and then go through as one group, with one set of locks and one commit. So hot keys in
// different logs cost two syncs for a group, and not for each request.
//
// A listener gives one home key to all its requests that cross logs. Such a pool has nothing else in common, so if it
// stalls, those in it go on one by one and those behind it form another.
class CommitGroups {
 public:
  CommitGroups(TxnResources& resources, LogState& state, Decisions& decisions)
      : resources_(resources), state_(state), decisions_(decisions) {}
  CommitGroups(const CommitGroups&) = delete;
  CommitGroups& operator=(const CommitGroups&) = delete;
  // Fails their requests.
  ~CommitGroups();

  void run(Request&& request);
  // Call every so often.
  void tick();
  // Whether one has that request, and is busy with it or with those before it, as opposed to stuck on a key.
  [[nodiscard]] bool is_working_toward(const std::string& home, const RequestId& id) const;
  [[nodiscard]] bool idle() const { return waiting_.empty(); }

 private:
  friend class CommitGroup;

  Task<void> run_soon(std::deque<Request> requests);

  TxnResources& resources_;
  LogState& state_;
  Decisions& decisions_;
  std::list<CommitGroup*> waiting_;
  std::unordered_map<std::string, CommitGroup*> lines_;  // Those of them that others may join, by their home key.
  Scope scope_;
};

}  // namespace ringkv
