#include "node/commit/requests.hpp"

#include "common/wire/codec.hpp"
#include "common/wire/long_reads.hpp"
#include "node/data/command.hpp"
#include "node/data/operations.hpp"
#include "node/data/scripts/host.hpp"

namespace ringkv {
namespace {

// Commands that only arrived together are cut short here, which bounds what a pipeline holds in memory.
constexpr std::size_t kEnoughForOneRequest = kMiB;

Blocked blocked_on(const data::Command& command, data::Call& call) {
  data::Block& block = *call.block;
  Blocked blocked{block.timeout,
                  std::move(block.retry),
                  {},
                  {static_cast<std::uint8_t>(block.type), block.takes, std::move(block.group)}};
  for (const std::size_t index : command.key_indexes(call.args)) {
    if (blocked.keys.size() == block.keys) break;
    const data::Key& key = call.key(index);
    blocked.keys.push_back({{call.database, key.name()}, key.exists() ? key.revision() : 0});
  }
  return blocked;
}

Transacted run_statements(const Transact& request, data::Transaction& transaction, std::size_t most, std::size_t& ran) {
  Transacted result;
  for (const auto& [key, revision] : request.watched) {
    if (transaction.open(key.database, key.name).revision() != revision) return {.aborted = true};
  }
  for (const KeyName& name : request.to_watch) {
    data::Key& key = transaction.open(name.database, name.name);
    key.watch();
    result.revisions.push_back(key.revision());
  }
  // As in a MULTI, a command that cannot be run keeps the others from running.
  const bool all_or_none = !request.divisible && request.statements.size() > 1;
  data::Writer out{.resp3 = request.resp3};
  const Instant began = transaction.clock();
  for (const Statement& statement : std::span(request.statements).first(std::min(most, request.statements.size()))) {
    const Result<const data::Command*> command = data::look_up(statement.args);
    if (!command && all_or_none) throw data::Interrupted{command.error()};
    if (command && request.read_only && (*command)->writes()) {
      throw data::Interrupted{{Cause::kInvalid, "a request that may write needs an id"}};
    }
    data::Call call{transaction, statement.database, statement.args, out};
    call.woken = request.woken;
    command ? data::run(**command, call) : out.error(command.error().message);
    if (call.block && request.statements.size() == 1) result.blocked = blocked_on(**command, call);
    for (data::Published& each : std::exchange(transaction.published(), {})) {
      const auto statement_index = static_cast<std::uint32_t>(each.reply_at ? result.ends.size() : UINT32_MAX);
      result.published.push_back({std::move(each.channel), std::move(each.message), each.sharded, statement_index});
    }
    result.ends.push_back(static_cast<std::uint32_t>(out.bytes.size()));
    ++ran;
    if (request.divisible && out.bytes.size() + transaction.written_bytes() >= kEnoughForOneRequest) break;
    // Or many short reads would be declined as one long one.
    if (request.divisible && request.read_only && ran % 8 == 0 && transaction.clock() >= began + kShortRead / 2) break;
    if (request.divisible && transaction.scripts() != nullptr && transaction.scripts()->had_their_turn()) break;
  }
  result.replies = std::move(out.bytes);
  return result;
}

}  // namespace

const std::string& home_of(const Message& request) {
  const auto* execute = std::get_if<Execute>(&request);
  return execute != nullptr ? execute->key : std::get<Transact>(request).home;
}

void add_named_keys(const Message& request, std::size_t max_statements, std::vector<KeyName>& keys) {
  if (const auto* execute = std::get_if<Execute>(&request)) return keys.push_back({execute->database, execute->key});
  const auto& transact = std::get<Transact>(request);
  for (const Watched& watched : transact.watched) keys.push_back(watched.key);
  keys.insert(keys.end(), transact.to_watch.begin(), transact.to_watch.end());
  for (const Statement& statement :
       std::span(transact.statements).first(std::min(max_statements, transact.statements.size()))) {
    const Result<const data::Command*> command = data::look_up(statement.args);
    if (!command) continue;
    for (const std::size_t index : (*command)->key_indexes(statement.args)) {
      keys.push_back({statement.database, statement.args[index]});
    }
  }
}

Message run_request(const Message& request, data::Transaction& transaction, std::size_t max_statements,
                    std::size_t& statements_run) {
  const auto* execute = std::get_if<Execute>(&request);
  if (execute == nullptr)
    return run_statements(std::get<Transact>(request), transaction, max_statements, statements_run);
  transaction.next_command();
  transaction.set_may_grow(true);
  Result<Outcome> outcome =
      data::apply(execute->operation, transaction, transaction.open(execute->database, execute->key));
  if (!outcome) return Error{Cause::kInvalid, outcome.error().message};
  return Executed{std::move(*outcome)};
}

Message refusal_of(const Message& request, Error why) {
  if (std::holds_alternative<Transact>(request)) return Transacted{.refusal = std::move(why)};
  return why;
}

std::string encode_answer(const Message& answer) {
  if (const auto* executed = std::get_if<Executed>(&answer)) return encode(executed->outcome);
  if (const auto* transacted = std::get_if<Transacted>(&answer)) return encode(*transacted);
  if (const auto* flushed = std::get_if<Flushed>(&answer)) return encode(*flushed);
  return {};
}

Message decode_answer(const Message& request, std::string_view receipt) {
  const auto unreadable = [](const Error& why) {
    return Error{Cause::kUnfit, "it cannot read a receipt: " + why.message};
  };
  if (std::holds_alternative<Execute>(request)) {
    Result<Outcome> outcome = decode<Outcome>(receipt);
    return outcome ? Message(Executed{std::move(*outcome)}) : unreadable(outcome.error());
  }
  if (std::holds_alternative<Flush>(request)) {
    const Result<Flushed> flushed = decode<Flushed>(receipt);
    return flushed ? Message(*flushed) : unreadable(flushed.error());
  }
  Result<Transacted> transacted = decode<Transacted>(receipt);
  return transacted ? Message(std::move(*transacted)) : unreadable(transacted.error());
}

std::size_t answer_bytes(const Message& answer) {
  if (const auto* executed = std::get_if<Executed>(&answer)) return bytes_of(executed->outcome);
  const auto* transacted = std::get_if<Transacted>(&answer);
  if (transacted == nullptr) return 0;
  constexpr std::size_t kOverhead = 48;  // Of an item in a list.
  std::size_t bytes = transacted->replies.size() + std::span(transacted->ends).size_bytes() +
                      std::span(transacted->revisions).size_bytes();
  for (const Published& each : transacted->published) bytes += kOverhead + each.channel.size() + each.message.size();
  if (!transacted->blocked) return bytes;
  for (const std::string& argument : transacted->blocked->retry) bytes += kOverhead + argument.size();
  for (const Watched& each : transacted->blocked->keys) bytes += kOverhead + each.key.name.size();
  return bytes + transacted->blocked->want.group.size();
}

}  // namespace ringkv
