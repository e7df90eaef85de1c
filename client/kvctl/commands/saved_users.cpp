#include "client/kvctl/commands/saved_users.hpp"

#include <sstream>

#include "client/library/replies.hpp"
#include "client/router/acl.hpp"
#include "common/base/text.hpp"

namespace ringkv::kvctl {
namespace {

// "user", the name and the rules.
CommandWords words_of(const SavedSetting& saved) {
  CommandWords words;
  std::istringstream line(saved.value);
  for (std::string word; std::getline(line, word, '\t');) words.push_back(word);
  words.resize(std::max<std::size_t>(words.size(), 2));
  return words;
}

std::string name_of_user(const SavedSetting& saved) { return words_of(saved)[1]; }

Result<CommandReply> run_acl(Session& session, RunAcl request) {
  const Result<Transacted> answer = session.run_until_interrupt(send_acl(session.router(), std::move(request)));
  if (!answer) return answer.error();
  Result<std::vector<CommandReply>> replies = parse_replies(answer->replies);
  if (!replies) return replies.error();
  if (replies->size() != 1) return Error{Cause::kForeign, "a node's reply to ACL is malformed"};
  if (!replies->front().ok()) return Error{Cause::kInvalid, printable(replies->front().text)};
  return std::move(replies->front());
}

Result<std::vector<SavedSetting>> stored_users(Session& session) {
  const Result<CommandReply> lines = run_acl(session, {.args = {"acl", "list"}, .stored = true});
  if (!lines) return lines.error();
  std::vector<SavedSetting> users;
  for (const CommandReply& line : lines->elements) users.push_back({std::string(kUserSetting), line.text});
  return users;
}

Status restore_user(Session& session, const SavedSetting& saved, const std::vector<SavedSetting>& present,
                    bool overwrite) {
  if (!overwrite && std::ranges::count(present, name_of_user(saved), name_of_user) > 0)
    return invalid("the cluster has one of that name, which --overwrite replaces");
  CommandWords words = words_of(saved);
  words[0] = "setuser";
  words.insert(words.begin() + 2, "reset");
  words.insert(words.begin(), "acl");
  const Result<CommandReply> reply = run_acl(session, {std::move(words)});
  return reply ? Status::ok() : reply.error();
}

}  // namespace

Result<std::vector<SavedSetting>> save_users(Session& session, const Ring& ring) {
  if (!ring.is_past_gate()) return std::vector<SavedSetting>();
  Result<std::vector<SavedSetting>> users = stored_users(session);
  if (users || users.error().cause != Cause::kDenied) return users;
  say("warning: the users are left out, since that takes the permission +acl|list");
  return std::vector<SavedSetting>();
}

SavedSetting without_secrets(const SavedSetting& saved) {
  if (saved.name != kUserSetting) return saved;
  return {"user " + printable(name_of_user(saved)),
          saved.value.find("\ton\t", kUserSetting.size() + 1) != std::string::npos ? "on" : "off"};
}

std::vector<std::pair<SavedSetting, bool>> restore_users(Session& session, std::vector<SavedSetting> saved,
                                                         bool overwrite) {
  std::vector<std::pair<SavedSetting, bool>> outcomes;
  std::erase_if(saved, [](const SavedSetting& each) { return each.name != kUserSetting; });
  if (saved.empty()) return outcomes;
  // Whoever restores may be locked out by their own user, so that comes last.
  const std::string own = session.args().text("--user").empty() ? "default" : session.args().text("--user");
  std::ranges::stable_partition(saved, [&](const SavedSetting& each) { return name_of_user(each) != own; });
  const Result<std::vector<SavedSetting>> present = stored_users(session);
  for (const SavedSetting& user : saved) {
    if (present && std::ranges::count(*present, user) > 0) continue;
    const Status status = present ? restore_user(session, user, *present, overwrite) : present.error();
    const SavedSetting shown = without_secrets(user);
    outcomes.emplace_back(shown, static_cast<bool>(status));
    say(status ? fmt::format("the {} is as in the backup", shown.name)
               : fmt::format("the backup has the {}, who was not restored: {}", shown.name, status.error().message));
  }
  return outcomes;
}

}  // namespace ringkv::kvctl
