#include "node/data/command.hpp"

#include <algorithm>

#include "common/base/check.hpp"

namespace ringkv::data {

// Declares the function of every row, so that one which no file defines fails to link.
#define RINGKV_COMMAND(name, arity, keys, flags, file, function) \
  namespace file {                                               \
  Handler function;                                              \
  }
#define RINGKV_PARENT(name)
#include "common/commands/rows.inc"

Handler& handler_of(const Command& command) {
  static constexpr Handler* kHandlers[] = {
#define RINGKV_COMMAND(name, arity, keys, flags, file, function) file::function,
#define RINGKV_PARENT(name) nullptr,
#include "common/commands/rows.inc"
#include "node/data/changes.hpp"
  };
  const auto index = static_cast<std::size_t>(&command - data_rows().data());
  RINGKV_CHECK(index < std::size(kHandlers) && kHandlers[index] != nullptr);
  return *kHandlers[index];
}

Key& Call::key(std::size_t index) {
  Key& found = target(index);
  if (index < first_source) return found;
  first_source = index + 1;
  if (!found.exists()) found.notify(Event::kMiss, "keymiss");
  return found;
}

Result<Key*> Call::key(std::size_t index, Type type) {
  Key& found = key(index);
  if (found.exists() && found.type() != type) return refusal(kWrongType);
  return &found;
}

Status Call::reply_ok() {
  out.ok();
  return Status::ok();
}

Status Call::reply_null() {
  out.null();
  return Status::ok();
}

Status Call::reply_integer(std::int64_t number) {
  out.integer(number);
  return Status::ok();
}

Status Call::reply_real(double number) {
  out.real(number);
  return Status::ok();
}

Status Call::reply_bulk(std::string_view value) {
  out.bulk(value);
  return Status::ok();
}

Status Call::reply_help(std::initializer_list<std::string_view> lines) {
  out.array(lines.size());
  for (const std::string_view line : lines) out.status(line);
  return Status::ok();
}

void run(const Command& command, Handler& handler, Call& call) {
  call.transaction.next_command();
  call.transaction.set_may_grow(command.has(Command::kGrows));
  const bool was_peeking = call.transaction.peeking();
  call.transaction.set_peeking(was_peeking || command.has(Command::kPeeks));
  if (!command.has(Command::kScript) && !command.writes()) call.first_source = 1;
  const std::size_t before = call.out.bytes.size();
  RecordedCommand recorded(call.transaction, how_recorded(command));
  // This bounds every value and element, whichever door it came through.
  const bool too_large = std::ranges::any_of(call.args, [](const auto& arg) { return arg.size() > kMaxValueBytes; });
  if (const Status ran = too_large ? refusal(kTooLarge) : handler(call); !ran) {
    call.out.bytes.resize(before);
    call.out.error(ran.error().message);
  }
  recorded.finish(call.args);
  call.transaction.set_peeking(was_peeking);
  call.out.check_size();
}

}  // namespace ringkv::data
