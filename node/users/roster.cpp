#include "node/users/roster.hpp"

#include <fmt/core.h>

#include "common/base/crossing.hpp"

namespace ringkv::users {
namespace {

constexpr Duration kLeasePoll = 10ms;

}  // namespace

std::shared_ptr<const Users> Roster::users() const {
  const std::scoped_lock lock(mutex_);
  return users_;
}

UserPtr Roster::find(std::string_view name) const {
  const std::shared_ptr<const Users> all = users();
  const auto found = all->find(name);
  return found != all->end() ? found->second : nullptr;
}

Task<bool> Roster::until_current(Loop& loop, Duration patience) const {
  for (const Instant deadline = loop.now() + patience; !is_current(loop.now());) {
    if (loop.now() >= deadline) co_return false;
    co_await sleep(loop, kLeasePoll);
  }
  co_return true;
}

void Roster::watch(Loop& loop, Job on_change) {
  watchers_.push_back(std::make_unique<Watcher>(Watcher{&loop, std::move(on_change)}));
}

void Roster::replace(Revision revision, Users users) {
  const std::scoped_lock lock(mutex_);
  users_ = std::make_shared<const Users>(std::move(users));
  revision_ = revision;
}

Task<void> Roster::tell_watchers(Loop& here) {
  const auto tell = [](Watcher& watcher, const auto& done) {
    watcher.on_change();
    done(0);
  };
  co_await ask_each<int>(here, watchers_, tell);
}

Login::Login(const Roster& roster, std::string name, std::string_view password)
    : roster_(&roster),
      name_(std::move(name)),
      pass_(name_ == data::kDefaultUser ? Pass(roster.security(), password) : Pass(roster.security())),
      password_(Security::digest_of(password)) {}

const data::RightsPtr& Login::rights() {
  static const data::RightsPtr none = User::create("", 0).rights;
  return is_valid() ? user_->rights : none;
}

std::string Login::identity() {
  if (!is_valid()) return "";
  return has_secret() ? "the secret" : fmt::format("{} {}", name_, user_->id);
}

bool Login::is_deleted() const {
  if (!settled_id_) return false;
  const UserPtr present = roster_->find(name_);
  return !present || present->id != settled_id_;
}

const User* Login::user() {
  const Revision revision = roster_->revision();
  const Access access = pass_.access();
  if (revision_ != revision || access_ != access) {
    revision_ = revision;
    access_ = access;
    user_ = judge();
  }
  return user_.get();
}

UserPtr Login::judge() {
  node_has_credentials_ = roster_->security().has_credentials();
  const bool is_default = name_ == data::kDefaultUser;
  const bool shows_file = node_has_credentials_ && access_ != Access::kNone;
  if (shows_file && access_ == Access::kAll) {
    by_file_ = true;
    return initial_users().begin()->second;
  }
  UserPtr found = roster_->find(name_);
  if (!found) return nullptr;
  if (settled_id_) return found->id == settled_id_ && (shows_file || !by_file_) ? found : nullptr;
  const bool shows_own =
      (password_ && found->has_password(*password_)) || (found->any_password && !(is_default && node_has_credentials_));
  by_file_ = !shows_own;
  return found->enabled && (shows_own || shows_file) ? found : nullptr;
}

}  // namespace ringkv::users
