#include "client/kvctl/import/replayer.hpp"

#include "client/kvctl/formats/row.hpp"
#include "client/kvctl/import/statements.hpp"
#include "client/library/command_keys.hpp"
#include "client/library/replies.hpp"
#include "common/wire/replay.hpp"

namespace ringkv::kvctl {
namespace {

constexpr std::size_t kCommandsPerRequest = 1024;
constexpr std::size_t kLargestMulti = 32 * kMiB;  // That is kept whole.

std::string name_of(const CommandWords& words) {
  return words.empty() ? "a write" : printable(words[0]) + (words.size() > 1 ? ' ' + quote(words[1]) : "");
}

Status check_replies(std::span<const Replay> commands, const Transacted& result) {
  const Result<std::vector<CommandReply>> replies = parse_replies(result.replies);
  if (!replies) return replies.error();
  auto reply = replies->begin();
  for (const Replay& command : commands) {
    if (command.words.empty() || reply == replies->end()) continue;
    if (!reply->ok() && !command.may_fail)
      return invalid("{} failed: {}", name_of(command.words), printable(reply->text));
    ++reply;
  }
  return Status::ok();
}

Status run_in_halves(std::span<const Replay> commands, const Replayer::Commit& commit) {
  Transact request{.home = std::string(kBookmarkKey), .resp3 = false};
  for (const Replay& command : commands) {
    if (command.words.empty()) continue;
    if (const std::string* key = request.statements.empty() ? first_key(command.words) : nullptr) request.home = *key;
    request.statements.push_back({command.database, command.words});
  }
  const Result<Transacted> result = commit(std::move(request), commands.back());
  if (result) return check_replies(commands, *result);
  if (result.error().cause != Cause::kInvalid) return result.error();
  if (commands.size() == 1) return result.error().during(name_of(commands[0].words));
  const Status first = run_in_halves(commands.first(commands.size() / 2), commit);
  return first ? run_in_halves(commands.subspan(commands.size() / 2), commit) : first;
}

}  // namespace

void Replayer::add(Replay replay) {
  bytes_ += sizeof(replay) + size_of(replay.words);
  waiting_.push_back(std::move(replay));
}

bool Replayer::is_full() const {
  if (waiting_.empty() || waiting_.back().is_inside) return bytes_ >= kLargestMulti;
  return waiting_.size() >= kCommandsPerRequest || bytes_ >= kBytesPerRequest;
}

void Replayer::drop_unfinished() {
  while (!waiting_.empty() && waiting_.back().is_inside) waiting_.pop_back();
}

Status Replayer::run(const Commit& commit) {
  const std::vector<Replay> commands = std::exchange(waiting_, {});
  bytes_ = 0;
  return commands.empty() ? Status::ok() : run_in_halves(commands, commit);
}

Replayer::Commit commit_to(Session& session) {
  return [&session](Transact request, const Replay& /*last*/) {
    return session.run(session.router().transact(std::move(request)));
  };
}

Status flush_covered(Session& session, const DatabaseMap& databases, bool libraries_too) {
  std::vector<Replay> commands{{databases.into, {databases.only ? "FLUSHDB" : "FLUSHALL"}}};
  if (libraries_too && !databases.only) commands.push_back({0, {"FUNCTION", "FLUSH"}});
  return run_in_halves(commands, commit_to(session));
}

}  // namespace ringkv::kvctl
