#include "node/users/acl_command.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <openssl/rand.h>

#include "node/data/errors.hpp"
#include "node/data/writer.hpp"

namespace ringkv::users {
namespace {

using data::Args;
using data::excerpt;
using data::refusal;

constexpr std::int64_t kUsualPasswordBits = 256, kMostPasswordBits = 4096, kUsualLogEntries = 10;

// One subcommand as it runs. Those that can wait return a failure of the cluster, and the others an error reply.
class AclCall {
 public:
  AclCall(Keeper& keeper, const data::CommandTable& table, const RunAcl& request)
      : keeper_(keeper), roster_(keeper.roster()), table_(table), request_(request), args_(request.args) {}

  Task<Message> run() {
    const Result<const data::Command*> row = table_.look_up(args_);
    const std::string_view name = row ? (*row)->name : "";
    Status ran = Status::ok();
    if (name == "acl|setuser") {
      ran = co_await set_user();
    } else if (name == "acl|deluser") {
      ran = co_await delete_users();
    } else if (name == "acl|log") {
      co_await log();
    } else if (name == "acl|list" && request_.stored) {
      ran = co_await list_stored();
    } else if (const Status answered = row ? answer_at_once(name) : row.error(); !answered) {
      out_.error(answered.error().message);
    }
    if (!ran) co_return ran.error();
    const auto end = static_cast<std::uint32_t>(out_.bytes.size());
    co_return Transacted{.replies = std::move(out_.bytes), .ends = {end}};
  }

 private:
  Status answer_at_once(std::string_view name) {
    if (name == "acl|cat") return list_categories();
    if (name == "acl|dryrun") return dry_run();
    if (name == "acl|genpass") return generate_password();
    if (name == "acl|getuser") {
      describe_user();
    } else if (name == "acl|list" || name == "acl|users") {
      const std::shared_ptr<const Users> users = roster_.users();
      out_.array(users->size());
      for (const auto& [each, user] : *users) out_.bulk(name == "acl|list" ? as_shown(*user).line(' ') : each);
    } else if (name == "acl|whoami") {
      out_.bulk(data::kDefaultUser);
    } else if (name == "acl|load" || name == "acl|save") {
      return refusal(
          "ERR This Redis instance is not configured to use an ACL file. The cluster stores each ACL SETUSER by "
          "itself.");
    } else {
      return refusal("ERR that is served only on the Redis port");
    }
    return Status::ok();
  }

  // With what the node's own files add to `default`.
  [[nodiscard]] User as_shown(User user) const {
    if (user.name() != data::kDefaultUser || !roster_.security().has_credentials()) return user;
    user.any_password = false;
    for (const Security::Digest& digest : roster_.security().password_digests()) {
      if (!user.has_password(digest)) user.passwords.push_back(digest);
    }
    return user;
  }

  // False if there is nothing more to write.
  bool went_through(const Result<Status>& changed) {
    if (changed && !*changed) out_.error(changed->error().message);
    return changed && *changed;
  }

  Task<Status> set_user() {
    const std::string& name = args_[2];
    if (name.find_first_of(std::string_view(" \t\n\v\f\r\0", 7)) != std::string::npos) {
      out_.error("ERR Usernames can't contain spaces or null characters");
      co_return Status::ok();
    }
    const Keeper::Edit edit = [&](Users& users) -> Result<bool> {
      const bool existed = users.contains(name);
      const User before = existed ? *users.at(name) : User::create(name, keeper_.env().random.id());
      Result<User> after = before.with(std::span(args_).subspan(3), &table_);
      if (!after) return after.error();
      users[name] = std::make_shared<const User>(std::move(*after));
      return existed;
    };
    const Result<Status> changed = co_await keeper_.change(edit);
    if (went_through(changed)) out_.ok();
    co_return changed ? Status::ok() : changed.error();
  }

  Task<Status> delete_users() {
    std::int64_t deleted = 0;
    const Keeper::Edit edit = [&](Users& users) -> Result<bool> {
      deleted = 0;
      for (const std::string& name : std::span(args_).subspan(2)) {
        if (name == data::kDefaultUser) return refusal("ERR The 'default' user cannot be removed");
        deleted += static_cast<std::int64_t>(users.erase(name));
      }
      return true;
    };
    const Result<Status> changed = co_await keeper_.change(edit);
    if (went_through(changed)) out_.integer(deleted);
    co_return changed ? Status::ok() : changed.error();
  }

  // A `default` that nobody has changed is left out, so that a restore leaves it alone.
  Task<Status> list_stored() {
    const Result<Users> users = co_await keeper_.read();
    if (!users) co_return users.error();
    std::vector<std::string> lines;
    for (const auto& [name, user] : *users) lines.push_back(user->line('\t'));
    std::erase(lines, initial_users().begin()->second->line('\t'));
    out_.bulks(lines);
    co_return Status::ok();
  }

  void describe_selector(const data::Selector& selector) {
    out_.field("commands", selector.commands());
    out_.field("keys", selector.keys());
    out_.field("channels", selector.channels());
  }

  void describe_user() {
    const UserPtr found = roster_.find(args_[2]);
    if (!found) return out_.null();
    const User user = as_shown(*found);
    const std::span<const data::Selector> selectors = user.rights->selectors();
    out_.map(6);
    out_.bulk("flags");
    out_.set(user.flags().size());
    for (const std::string& flag : user.flags()) out_.bulk(flag);
    out_.bulk("passwords");
    out_.bulks(user.hashes());
    describe_selector(selectors.front());
    out_.bulk("selectors");
    out_.array(selectors.size() - 1);
    for (const data::Selector& other : selectors.subspan(1)) {
      out_.map(3);
      describe_selector(other);
    }
  }

  Status list_categories() {
    if (args_.size() > 3) return data::bad_subcommand(args_);
    std::vector<std::string_view> names(data::acl_categories().begin(), data::acl_categories().end());
    if (args_.size() == 3) {
      const std::string category = lower_case(args_[2]);
      if (std::ranges::count(names, category) == 0) return refusal("ERR Unknown category '" + excerpt(args_[2]) + "'");
      names.clear();
      for (const data::Command* row : table_.listed()) {
        if (data::is_in_category(*row, '@' + category)) names.push_back(row->name);
      }
    }
    out_.bulks(names);
    return Status::ok();
  }

  Status dry_run() {
    const UserPtr user = roster_.find(args_[2]);
    if (!user) return refusal("ERR User '" + excerpt(args_[2]) + "' not found");
    const Args command(args_.begin() + 3, args_.end());
    const data::Command* row = table_.match(command);
    if (row == nullptr) return refusal("ERR Command '" + excerpt(command[0]) + "' not found");
    if (!row->accepts(command.size())) return data::wrong_arity(row->name);
    const std::optional<data::Breach> breach = user->rights->check(*row, command);
    breach ? out_.bulk(breach->explain(user->name(), true)) : out_.ok();
    return Status::ok();
  }

  Status generate_password() {
    if (args_.size() > 3) return data::bad_subcommand(args_);
    const std::optional<std::int64_t> bits = args_.size() == 3 ? data::parse_integer(args_[2]) : kUsualPasswordBits;
    if (!bits) return refusal(data::kNotAnInteger);
    if (*bits <= 0 || *bits > kMostPasswordBits) {
      return refusal(
          "ERR ACL GENPASS argument must be the number of bits for the output password, a positive number up to 4096");
    }
    std::array<unsigned char, kMostPasswordBits / 8> bytes{};
    if (RAND_bytes(bytes.data(), bytes.size()) != 1) return refusal("ERR the system gives no random numbers");
    out_.bulk(fmt::format("{:02x}", fmt::join(bytes, "")).substr(0, static_cast<std::size_t>(*bits + 3) / 4));
    return Status::ok();
  }

  Task<void> log() {
    if (args_.size() > 3) co_return out_.error(data::bad_subcommand(args_).message);
    const bool resets = args_.size() == 3 && data::spells(args_[2], "reset");
    const std::optional<std::int64_t> wanted =
        args_.size() == 3 && !resets ? data::parse_integer(args_[2]) : kUsualLogEntries;
    if (!wanted) co_return out_.error(data::kNotAnInteger);
    std::vector<Denial> entries = co_await keeper_.denials(resets);
    if (resets) co_return out_.ok();
    entries.resize(static_cast<std::size_t>(std::clamp<std::int64_t>(*wanted, 0, std::ssize(entries))));
    out_.array(entries.size());
    for (const Denial& entry : entries) describe_denial(entry);
  }

  void describe_denial(const Denial& entry) {
    out_.map(10);
    out_.field("count", static_cast<std::int64_t>(entry.count));
    out_.field("reason", entry.reason);
    out_.field("context", entry.context);
    out_.field("object", entry.object);
    out_.field("username", entry.user);
    out_.bulk("age-seconds");
    out_.real(std::max(std::chrono::duration<double>(keeper_.env().loop.wall() - entry.last).count(), 0.0));
    out_.field("client-info", entry.client);
    out_.field("entry-id", static_cast<std::int64_t>(entry.id));
    out_.field("timestamp-created", entry.first.time_since_epoch().count());
    out_.field("timestamp-last-updated", entry.last.time_since_epoch().count());
  }

  Keeper& keeper_;
  const Roster& roster_;
  const data::CommandTable& table_;
  const RunAcl& request_;
  const Args& args_;
  data::Writer out_{.resp3 = request_.resp3};
};

}  // namespace

Task<Message> run_acl(Keeper& keeper, const data::CommandTable& table, RunAcl request) {
  AclCall call(keeper, table, request);
  co_return co_await call.run();
}

}  // namespace ringkv::users
