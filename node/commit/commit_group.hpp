#pragma once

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
//       lock the keys that it names, here and in other arcs      T1
//       run its statements, locking any other key that they open
//       have the other arcs prepare                              T2
//       decide: put the writes and receipts in the pending entry T4
//       hold the answers until that is committed                 L5, L7
//
// A lone request whose keys are at hand is through before the next arrives. Once one has to wait, those with the same
// first key line up behind it, and then go through as one group, with one set of locks and one commit. So hot keys in
// different arcs cost two syncs for a group, and not for each request.
class CommitGroups {
 public:
  CommitGroups(TxnResources& resources, LogState& state, Decisions& decisions)
      : resources_(resources), state_(state), decisions_(decisions) {}
  CommitGroups(const CommitGroups&) = delete;
  CommitGroups& operator=(const CommitGroups&) = delete;
  // Fails their requests.
  ~CommitGroups();

  void run(Request&& request);
  // Whether one has that request, and is busy with it or with those before it, as opposed to stuck on a key.
  [[nodiscard]] bool is_working_toward(const std::string& home, const RequestId& id) const;
  [[nodiscard]] bool idle() const { return waiting_.empty(); }

 private:
  friend class CommitGroup;

  TxnResources& resources_;
  LogState& state_;
  Decisions& decisions_;
  std::unordered_map<std::string, CommitGroup*> waiting_;  // By their first key.
};

}  // namespace ringkv
