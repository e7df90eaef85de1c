#pragma once

#include "client/router/router.hpp"
#include "common/base/waiting.hpp"
#include "node/users/roster.hpp"

namespace ringkv::users {

// Keeps a node's roster up to date, and makes changes to the users. It belongs to one loop.
//
// It renews the lease (U1) by reading the record. If the record's log is out, a majority of the members will do, since
// a change has told a majority before it answers (U2). So users work wherever some data does, nearly always.
//
// Until the first change there is nothing to renew, and the lease is a formality. A node then asks the others only when
// it has started or been stopped, and goes on after a moment if too few answer.
class Keeper {
 public:
  // Changes the users. It says whether anyone may lose by that, and its error is a reply.
  using Edit = std::function<Result<bool>(Users&)>;

  // `local` takes requests to this node.
  Keeper(Env env, Roster& roster, const Description& node, Peers::Handler local);

  // Call as soon as the node's ring, members or settings change.
  void note_topology(const Description& node);
  // For a ShareUsers or a ListDenials.
  Task<Message> serve(Message request);

  // An error of the edit's is returned as the inner one.
  Task<Result<Status>> change(Edit edit);
  // As they are stored.
  Task<Result<Users>> read();
  // Of all nodes that answer, the latest first.
  Task<std::vector<Denial>> denials(bool reset);

  [[nodiscard]] Roster& roster() const { return roster_; }
  [[nodiscard]] Env env() const { return router_.env(); }

 private:
  struct Answer {
    NodeId node = NodeId::kNone;
    Message message;
  };

  // From how many members. The last is a majority that knows the users, which renews the lease.
  enum class Heard : std::uint8_t { kTooFew, kMajority, kVouchers };

  Task<void> keep();
  Task<void> look_for_users();
  Task<bool> renew_by_record();
  Task<Heard> renew_by_members();
  Task<void> adopt(Revision revision, std::string record);

  Task<Result<Status>> store(Edit edit);
  Task<Status> mark_in_use();
  Task<Status> spread(bool revokes);

  Task<Result<Outcome>> execute(Operation operation, Duration timeout);
  // To this node and every other that may have a door open. Returns how many will answer.
  std::size_t ask_all(const Message& request, Duration timeout, const Inbox<Answer>& answers);
  [[nodiscard]] bool is_member(NodeId node) const { return ring_ && ring_->find(node) != nullptr; }
  [[nodiscard]] bool is_majority(std::size_t count) const { return ring_ && 2 * count > ring_->members().size(); }
  [[nodiscard]] bool is_past_gate() const { return ring_ && ring_->is_past_gate(); }
  [[nodiscard]] bool in_use() const { return marked_ || roster_.revision() != 0; }
  [[nodiscard]] Loop& loop() const { return router_.env().loop; }

  Roster& roster_;
  const NodeId self_;
  Router router_;
  RingPtr ring_;
  std::set<NodeId> nodes_;
  std::string record_;   // That the roster was made of.
  bool marked_ = false;  // kUsersInUse is set.
  bool vouches_ = false;
  Notifier marked_changed_{loop()};
  Gate changing_{loop()};
  Scope scope_;
};

}  // namespace ringkv::users
