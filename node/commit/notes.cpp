#include "node/commit/notes.hpp"

#include "common/commands/monitor_line.hpp"
#include "node/data/databases.hpp"
#include "node/data/rights.hpp"

namespace ringkv {
namespace {

// Of what scripts read and run. Past it their client is told to drop its cache, and monitors see no more.
constexpr std::size_t kMaxNoteBytes = 4 * kMiB;
constexpr std::size_t kMaxCodeBytes = 32;
constexpr std::size_t kMaxBreaches = 16;
constexpr std::size_t kMaxFlushes = 1000;  // That one request has logged.

}  // namespace

Notes::Notes(const Transact& request, data::Transaction& transaction) : request_(request), transaction_(transaction) {
  if (!request.rights.empty()) rights_ = data::Rights::unpack(request.rights);
  transaction.rights = rights_.get();
  transaction.observer = this;
}

Notes::~Notes() {
  transaction_.observer = nullptr;
  transaction_.rights = nullptr;
}

void Notes::note_breach(const data::Breach& breach) {
  if (++breaches_ > kMaxBreaches) return;
  const std::string object = data::excerpt(breach.object);
  append_letter(letters_, {Letter::Kind::kDenied, object, "", static_cast<std::uint64_t>(breach.kind)});
}

Notes::Tally& Notes::tally(Letter::Kind kind, std::string_view name, std::string_view code) {
  for (Tally& each : tallies_) {
    if (each.kind == kind && each.name == name && each.code == code) return each;
  }
  return tallies_.emplace_back(Tally{kind, name, std::string(code)});
}

void Notes::note_reads(const data::Command& command, const data::Args& args) {
  using enum data::Command::Flags;
  if (!request_.tracked || command.has(kScript) || (command.writes() && !command.has(kMemoizes))) return;
  for (const std::size_t index : command.key_indexes(args))
    append_letter(letters_, {Letter::Kind::kRead, args[index], "", statement_});
}

void Notes::note_flush(const data::Command& command, Database database, std::string_view reply, bool in_script) {
  if (!data::is_flush(command) || reply.starts_with('-') || ++flushes_ > kMaxFlushes) return;
  append_letter(letters_, {Letter::Kind::kEmptied, command.name, in_script ? "script" : "", database});
}

void Notes::note_call(const data::Command& command, Database database, const data::Args& args, std::string_view reply) {
  note_flush(command, database, reply, true);
  if (request_.sender == NodeId::kNone) return;  // Only a listener wants the rest.
  ++tally(Letter::Kind::kCalled, command.name, "").count;
  last_failed_ = reply.starts_with('-') ? command.name : "";
  if (!last_failed_.empty()) {
    last_code_ = reply.substr(1, std::min(reply.find_first_of(" \r") - 1, kMaxCodeBytes));
    ++tally(Letter::Kind::kFailed, command.name, last_code_).count;
  }
  overflowed_ |= letters_.size() > kMaxNoteBytes;
  if (overflowed_) return;
  note_reads(command, args);
  if (!request_.monitored) return;
  const std::string line = data::monitor_line(database, "lua", args);
  append_letter(letters_, {Letter::Kind::kMonitored, "", line});
}

void Notes::end_statement(const data::Command& command, const Statement& statement, std::string_view reply) {
  note_flush(command, statement.database, reply, false);
  note_reads(command, statement.args);
  // An error that ends the script is counted once, as its reply.
  if (const std::string_view name = std::exchange(last_failed_, {}); !name.empty() && reply.starts_with('-')) {
    --tally(Letter::Kind::kFailed, name, last_code_).count;
    ++tally(Letter::Kind::kFailed, name, "").count;
  }
}

std::string Notes::finish() {
  for (const auto& [kind, name, code, count] : tallies_) {
    if (count > 0) append_letter(letters_, {kind, name, code, count});
  }
  if (overflowed_ && request_.tracked) append_letter(letters_, {Letter::Kind::kFlushed});
  return std::move(letters_);
}

}  // namespace ringkv
