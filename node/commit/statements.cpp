#include "node/commit/statements.hpp"

#include "common/wire/long_reads.hpp"
#include "node/commit/notes.hpp"
#include "node/data/command.hpp"
#include "node/data/operations.hpp"
#include "node/data/scripts/host.hpp"

namespace ringkv {
namespace {

// Commands that only arrived together are cut short here, which bounds what a pipeline holds in memory.
constexpr std::size_t kEnoughForOneRequest = kMiB;
constexpr std::size_t kLargeReply = 8 * kKiB;
constexpr const char* kDatabaseIsFull =
    "the data has reached max-data, and no key may be evicted; delete some, or change max-data or eviction";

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

bool may_grow(const Statement& statement) {
  using enum data::Command::Flags;
  if (statement.operation) return data::may_grow(*statement.operation);
  const Result<const data::Command*> command = data::look_up(statement.args);
  return command && ((*command)->has(kGrows) || ((*command)->has(kEval) && (*command)->writes()));
}

// A script decides for itself.
bool is_out_of_room(const Statement& statement, const data::Transaction& transaction) {
  if (!transaction.room_in(statement.database).full) return false;
  if (statement.operation) return data::may_grow(*statement.operation);
  const Result<const data::Command*> command = data::look_up(statement.args);
  return command && (*command)->has(data::Command::kGrows);
}

// As in Redis, a transaction is refused whole, so that none is left half done.
void check_room(const Transact& request, const data::Transaction& transaction) {
  for (const Statement& statement : request.statements) {
    if (is_out_of_room(statement, transaction))
      throw data::Interrupted{{Cause::kInvalid, statement.operation ? kDatabaseIsFull : data::kOutOfMemory}};
  }
}

// Whether a pipeline should end before that statement, so that what it has written or deleted is weighed first.
bool must_be_weighed(const Statement& next, const data::Transaction& transaction) {
  const data::Room room = transaction.room_in(next.database);
  const std::size_t written = transaction.written_bytes();
  return (room.full ? written > 0 || transaction.flushed() != 0 : written >= room.at_once) && may_grow(next);
}

void run_operation(const Statement& statement, data::Transaction& transaction, Transacted& result) {
  transaction.next_command();
  transaction.set_may_grow(true);
  data::Key& key = transaction.open(statement.database, statement.args.front());
  Result<Outcome> outcome = data::apply(*statement.operation, transaction, key);
  if (outcome) {
    result.outcome = std::move(*outcome);
  } else {
    result.refusal = outcome.error();
  }
}

// Release 2 has no outbox, so its sender delivers them.
void hand_back_messages(const data::Command& command, data::Transaction& transaction, Transacted& result) {
  const auto counted_in =
      static_cast<std::uint32_t>(command.has(data::Command::kPublishes) ? result.ends.size() : UINT32_MAX);
  for_each_letter(std::exchange(transaction.letters(), {}), [&](const Letter& each) {
    result.published.push_back(
        {std::string(each.name), std::string(each.text), each.kind == Letter::Kind::kShardMessage, counted_in});
  });
}

void run_command(const Transact& request, const Statement& statement, data::Transaction& transaction, data::Writer& out,
                 Notes& notes, Transacted& result) {
  const Result<const data::Command*> command = data::look_up(statement.args);
  // As in a MULTI, a command that cannot be run keeps the others from running.
  if (!command && !request.divisible && request.statements.size() > 1) throw data::Interrupted{command.error()};
  if (command && request.read_only && (*command)->writes()) {
    throw data::Interrupted{{Cause::kInvalid, "a request that may write needs an id"}};
  }
  data::Call call{transaction, statement.database, statement.args, out};
  call.woken = request.woken;
  if (command && request.divisible && (*command)->has(data::Command::kGrows) &&
      is_out_of_room(statement, transaction)) {
    out.error(data::kOutOfMemory);
  } else if (command) {
    const std::size_t before = out.bytes.size();
    notes.begin_statement(result.ends.size());
    transaction.set_peeking(request.no_touch && (*command)->name != "touch");
    data::run(**command, call);
    transaction.set_peeking(false);
    notes.end_statement(**command, statement, std::string_view(out.bytes).substr(before));
  } else {
    out.error(command.error().message);
  }
  if (call.block && request.statements.size() == 1) result.blocked = blocked_on(**command, call);
  if (!transaction.letters().empty() && !transaction.is_past_gate()) hand_back_messages(**command, transaction, result);
  result.ends.push_back(static_cast<std::uint32_t>(out.bytes.size()));
}

bool only_reads(const Statement& statement) {
  const Result<const data::Command*> command = data::look_up(statement.args);
  return command && !(*command)->writes() && !(*command)->has(data::Command::kScript);
}

std::span<const Statement> first_of(const Transact& request, std::size_t most) {
  return std::span(request.statements).first(std::min(most, request.statements.size()));
}

}  // namespace

bool is_reads(const Transact& request, std::size_t count) {
  return std::ranges::all_of(first_of(request, count), only_reads);
}

DatabaseSet databases_grown(const Transact& request) {
  DatabaseSet databases = 0;
  for (const Statement& statement : request.statements) {
    const DatabaseSet own = statement.database < kDatabases ? data::only(statement.database) : 0;
    if ((own & ~databases) != 0 && may_grow(statement)) databases |= own;
  }
  return databases;
}

void for_each_named_key(const Transact& request, std::size_t max_statements, const NamedKeyVisitor& visit) {
  for (const Watched& watched : request.watched) visit(watched.key.database, watched.key.name, false);
  for (const KeyName& key : request.to_watch) visit(key.database, key.name, true);
  for (const Statement& statement : first_of(request, max_statements)) {
    if (statement.operation) {
      visit(statement.database, statement.args.front(), statement.operation->mutates());
      continue;
    }
    const Result<const data::Command*> command = data::look_up(statement.args);
    if (!command) continue;
    for (const std::size_t index : (*command)->key_indexes(statement.args))
      visit(statement.database, statement.args[index], (*command)->writes());
  }
}

Transacted run_statements(const Transact& request, data::Transaction& transaction, std::size_t max_statements,
                          std::size_t& ran, const GivesWay& gives_way) {
  if (!request.divisible && !request.read_only) check_room(request, transaction);
  Transacted result;
  for (const auto& [key, revision] : request.watched) {
    if (transaction.open(key.database, key.name).revision() != revision) return {.aborted = true};
  }
  for (const KeyName& name : request.to_watch) {
    data::Key& key = transaction.open(name.database, name.name);
    key.watch();
    result.revisions.push_back(key.revision());
  }
  data::Writer out{.resp3 = request.resp3};
  Notes notes(request, transaction);
  const Instant began = request.divisible ? transaction.clock() : Instant();
  for (const Statement& statement : first_of(request, max_statements)) {
    if (gives_way && request.divisible && ran > 0 && gives_way(statement)) break;
    if (request.divisible && !request.read_only && ran > 0 && must_be_weighed(statement, transaction)) break;
    const std::size_t before = out.bytes.size();
    if (statement.operation) {
      run_operation(statement, transaction, result);
    } else {
      run_command(request, statement, transaction, out, notes, result);
    }
    // A receipt holds all the replies, so a large read goes apart from the writes around it.
    const bool is_large = request.divisible && !request.read_only && out.bytes.size() - before >= kLargeReply;
    if (is_large && ran > 0 && only_reads(statement) && !is_reads(request, ran)) {
      out.bytes.resize(before);
      result.ends.pop_back();
      break;
    }
    ++ran;
    if (!request.divisible) continue;
    if (out.bytes.size() >= kLargeReply && !request.read_only && ran < request.statements.size() &&
        !only_reads(request.statements[ran]) && is_reads(request, ran)) {
      break;
    }
    if (out.bytes.size() + transaction.written_bytes() >= kEnoughForOneRequest) break;
    // Or many short reads would be declined as one long one.
    if (request.read_only && ran % 8 == 0 && transaction.clock() >= began + kShortRead / 2) break;
    if (transaction.scripts() != nullptr && transaction.scripts()->had_their_turn()) break;
  }
  result.replies = std::move(out.bytes);
  result.notes = notes.finish();
  return result;
}

std::size_t answer_bytes(const Transacted& answer) {
  constexpr std::size_t kOverhead = 48;  // Of an item in a list.
  std::size_t bytes = answer.replies.size() + answer.notes.size() + std::span(answer.ends).size_bytes() +
                      std::span(answer.revisions).size_bytes();
  if (answer.outcome) bytes += bytes_of(*answer.outcome);
  for (const Published& each : answer.published) bytes += kOverhead + each.channel.size() + each.message.size();
  if (!answer.blocked) return bytes;
  for (const std::string& argument : answer.blocked->retry) bytes += kOverhead + argument.size();
  for (const Watched& each : answer.blocked->keys) bytes += kOverhead + each.key.name.size();
  return bytes + answer.blocked->want.group.size();
}

}  // namespace ringkv
