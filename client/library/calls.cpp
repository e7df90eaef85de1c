#include "client/library/calls.hpp"

#include "client/library/command_keys.hpp"
#include "client/library/replies.hpp"
#include "client/router/acl.hpp"
#include "common/base/text.hpp"
#include "common/commands/arguments.hpp"

namespace ringkv {
namespace {

// The default of scripts.timeout. Without that much more, a caller would give up just before a script is ended.
constexpr Duration kTimeForScripts = 5s;

std::string home_key(const Transaction& transaction, Random& random) {
  for (const CommandWords& words : transaction.commands) {
    if (const std::string* key = first_key(words)) return key->substr(0, kMaxKeyBytes);
  }
  if (!transaction.if_unchanged.empty()) return transaction.if_unchanged.front().key;
  // Those with no key must not queue behind each other, as SCRIPT KILL would behind a script.
  return transaction.watch.empty() ? std::to_string(random.next()) : transaction.watch.front();
}

Transact request_for(Transaction transaction, const Router& router) {
  const Database database = router.options().database;
  Transact request{.home = home_key(transaction, router.env().random),
                   .read_only = std::ranges::all_of(transaction.commands, only_reads)};
  for (CommandWords& words : transaction.commands) request.statements.push_back({database, std::move(words)});
  for (std::string& key : transaction.watch) request.to_watch.push_back({database, std::move(key)});
  for (WatchedKey& watched : transaction.if_unchanged) {
    request.watched.push_back({{database, std::move(watched.key)}, watched.revision});
  }
  return request;
}

Result<std::vector<CommandReply>> replies_of(const Result<Transacted>& answer, std::size_t commands) {
  if (!answer) return answer.error();
  Result<std::vector<CommandReply>> replies = parse_replies(answer->replies);
  if (replies && replies->size() == commands) return replies;
  return Error{Cause::kUnknown, "it ran, but " + (replies ? "a reply is missing" : replies.error().message)};
}

Task<Result<Transacted>> send_command(Router& router, CommandWords words, WaitGuard guard) {
  if (data::spells(words[0], "acl")) return send_acl(router, {std::move(words)});
  const bool is_script = runs_script(words);
  Transaction alone;
  alone.commands.push_back(std::move(words));
  Transact request = request_for(std::move(alone), router);
  return is_script ? router.transact(std::move(request), kTimeForScripts)
                   : transact_blocking(router, std::move(request), std::move(guard));
}

Task<Result<KeyState>> read_key_state(Router& router, const std::string& key) {
  const Transaction look{.commands = {{"type", key}, {"get", key}}, .watch = {key}};
  Result<TransactionResult> found = co_await call_transaction(router, look);
  if (!found) co_return found.error();
  const CommandReply& type = found->replies.front();
  if (!type.ok()) co_return invalid(printable(type.text));
  KeyState state;
  for (const ValueType each : {ValueType::kString, ValueType::kHash, ValueType::kList, ValueType::kSet,
                               ValueType::kSortedSet, ValueType::kStream}) {
    if (name_of(each) == type.text) state.type = each;
  }
  if (type.text != "none") state.revision = found->watched.front().revision;
  if (state.type == ValueType::kString) state.value = std::move(found->replies.back().text);
  co_return state;
}

}  // namespace

Task<Result<CommandReply>> call_command(Router& router, CommandWords words, WaitGuard guard) {
  if (words.empty()) co_return invalid("a command needs a name");
  const Result<Transacted> answer = co_await send_command(router, std::move(words), std::move(guard));
  Result<std::vector<CommandReply>> replies = replies_of(answer, 1);
  if (!replies) co_return replies.error();
  co_return std::move(replies->front());
}

Task<Result<TransactionResult>> call_transaction(Router& router, Transaction transaction) {
  if (std::ranges::any_of(transaction.commands, &CommandWords::empty)) co_return invalid("a command needs a name");
  const std::size_t commands = transaction.commands.size();
  const std::vector<std::string> watched = transaction.watch;
  const Duration longer = std::ranges::any_of(transaction.commands, runs_script) ? kTimeForScripts : 0s;
  Transact request = request_for(std::move(transaction), router);
  const Result<Transacted> answer = co_await router.transact(std::move(request), longer);
  if (answer && answer->aborted) co_return TransactionResult{.aborted = true};
  Result<std::vector<CommandReply>> replies = replies_of(answer, commands);
  if (!replies) co_return replies.error();
  if (answer->revisions.size() != watched.size()) co_return Error{Cause::kUnknown, "it ran, but a revision is missing"};
  TransactionResult result{.replies = std::move(*replies)};
  for (std::size_t i = 0; i < watched.size(); ++i) result.watched.push_back({watched[i], answer->revisions[i]});
  co_return result;
}

Task<Result<KeyState>> watch_key(Router& router, std::string key, std::optional<Revision> seen, Instant deadline,
                                 WaitGuard guard) {
  if (const Status valid = validate(key, Operation::get()); !valid) co_return valid.error();
  while (true) {
    if (seen) {
      const Watched watched{{router.options().database, key}, *seen};
      Task<Status> waiting = await_change(router, watched, deadline);
      if (guard) waiting = guard(std::move(waiting));
      const Status waited = co_await waiting;
      if (!waited) co_return waited.error();
    }
    Result<KeyState> state = co_await read_key_state(router, key);
    // An absent key may have been set and deleted again.
    if (!state || state->revision != seen || router.env().loop.now() >= deadline) co_return state;
  }
}

}  // namespace ringkv
