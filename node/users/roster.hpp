#pragma once

#include <atomic>
#include <mutex>

#include "common/base/task.hpp"
#include "node/users/denial_log.hpp"
#include "node/users/user.hpp"

// The users are one record of the cluster's data. Each node has a copy, which its doors go by without asking anyone.
//
//   U1  A door serves data only while its node's copy is under a lease. keeper.hpp says how that is renewed.
//   U2  A change answers once every node has taken it, or else once a majority has and the others' leases have run out.
//   U3  Whoever has the cluster secret is above all this, so that a cluster can always be mended.

namespace ringkv::users {

// A node's copy of the users. Any thread may call it.
class Roster {
 public:
  Roster(const Security& security, Log log) : denials(std::move(log)), security_(security) {}

  [[nodiscard]] const Security& security() const { return security_; }
  [[nodiscard]] std::shared_ptr<const Users> users() const;
  // Null if there is none.
  [[nodiscard]] UserPtr find(std::string_view name) const;
  // Of the record, or 0 if there has been none.
  [[nodiscard]] Revision revision() const { return revision_; }

  // U1.
  [[nodiscard]] bool is_current(Instant now) const { return now < lease_end_.load(); }
  // False if it is not within that time.
  Task<bool> until_current(Loop& loop, Duration patience) const;

  // Before any loop runs. `on_change` is called on that loop after each change, to close what may no longer be open.
  void watch(Loop& loop, Job on_change);

  // ---- For the keeper.

  void replace(Revision revision, Users users);
  void set_lease(Instant end) { lease_end_ = end; }
  Task<void> tell_watchers(Loop& here);

  DenialLog denials;

 private:
  struct Watcher {
    Loop* home;
    Job on_change;
    [[nodiscard]] Loop& loop() const { return *home; }
  };

  const Security& security_;
  mutable std::mutex mutex_;
  std::shared_ptr<const Users> users_ = std::make_shared<const Users>(initial_users());
  std::atomic<Revision> revision_ = 0;
  std::atomic<Instant> lease_end_ = Instant::max();
  std::vector<std::unique_ptr<Watcher>> watchers_;
};

// What a door answers when its roster is not current.
[[nodiscard]] inline Error out_of_touch() {
  return {Cause::kUnavailable, "this node cannot find out whether the users have changed"};
}

// Who one connection is. It follows the roster and the node's files, and takes no lock unless one of those has changed.
//
// The client password is one of the passwords of `default`, whatever ACL SETUSER does, and a node that has one takes
// it in place of "nopass".
class Login {
 public:
  // One that has given no name or password is `default`, if that needs none.
  explicit Login(const Roster& roster) : roster_(&roster), pass_(roster.security()) {}
  Login(const Roster& roster, std::string name, std::string_view password);

  [[nodiscard]] const std::string& name() const { return name_; }
  bool is_valid() { return user() != nullptr; }
  // Nothing is allowed to one that is not valid. Copy the pointer to keep it across a wait.
  const data::RightsPtr& rights();
  // U3.
  bool has_secret() { return is_valid() && access_ == Access::kAll && node_has_credentials_; }

  // Tells it from the secret, which logs in as `default`, and from an earlier or later user of the same name.
  std::string identity();

  // From now on, as in Redis, it outlasts a change of the user's passwords, and "off". Call it only while the roster is
  // current.
  void settle() {
    if (!settled_id_ && is_valid()) settled_id_ = user_->id;
  }
  // It was settled, and that user is gone.
  [[nodiscard]] bool is_deleted() const;

 private:
  const User* user();
  UserPtr judge();

  const Roster* roster_;
  std::string name_{data::kDefaultUser};
  Pass pass_;
  std::optional<Security::Digest> password_;
  std::optional<std::uint64_t> settled_id_;
  bool by_file_ = false, node_has_credentials_ = false;

  // The verdict, and what it rests on.
  UserPtr user_;
  std::optional<Revision> revision_;
  Access access_ = Access::kNone;
};

}  // namespace ringkv::users
