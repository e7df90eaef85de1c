#pragma once

#include <optional>
#include <span>
#include <string_view>

#include "common/commands/table.hpp"
#include "node/data/option_cursor.hpp"
#include "node/data/transaction.hpp"
#include "node/data/writer.hpp"

// Running a command on data. Its row is in common/commands/rows.inc, and names its function, in the file of its type.

namespace ringkv::data {

// What a blocking command asks for when it finds nothing. It has also written its reply for a MULTI or a script, where
// nothing blocks. The reply after a timeout is always a null array.
struct Block {
  Duration timeout{};       // 0 is for ever.
  Args retry;               // What to try next, if not the same again, as when `$` has become an id.
  Type type = Type::kNone;  // It is woken only while a key has this type. With kNone, by any change.
  bool takes = false;       // What it gets, others of its group cannot, so they are woken in turn.
  std::string group;
  std::size_t keys = SIZE_MAX;  // How many of its first keys it waits for.
};

// One command as it runs. The number of its arguments has been checked.
struct Call {
  Transaction& transaction;
  Database database;
  const Args& args;  // The first is the command's name.
  Writer& out;
  std::optional<Block> block;
  bool woken = false;  // It has blocked before, so it waits on rather than fail on a key of another type.
  bool scripted = false;
  // The keys from this argument on are looked up to be read, in their order, and each that is absent raises "keymiss"
  // once. It is set for a command that only reads. One that also writes sets it for its sources.
  std::size_t first_source = SIZE_MAX;

  // The key that the argument names.
  Key& key(std::size_t index);
  // The same, where its absence is never a miss.
  Key& target(std::size_t index) { return transaction.open(database, args[index]); }
  // The same, if it is absent or of that type.
  Result<Key*> key(std::size_t index, Type type);
  [[nodiscard]] Result<std::int64_t> integer(std::size_t index, const char* complaint = kNotAnInteger) const {
    return OptionCursor(args, index).integer(complaint);
  }
  // The arguments from that one on.
  [[nodiscard]] OptionCursor from(std::size_t index) const { return {args, index}; }
  // Writes the reply, for a command to return.
  Status reply_ok();
  Status reply_null();
  Status reply_integer(std::int64_t number);
  Status reply_real(double number);
  Status reply_bulk(std::string_view value);
  Status reply_help(std::initializer_list<std::string_view> lines);
};

// What a command does. It writes one reply, or returns an error instead, which takes back what it had written of one.
// It must find all its errors before it changes a key, since nothing takes a change back.
using Handler = Status(Call&);

// Of a row that look_up() has returned.
[[nodiscard]] Handler& handler_of(const Command& command);

// Runs the command and leaves exactly one reply in `call.out`. A reply that takes that past kMaxReplyBytes interrupts
// the request.
void run(const Command& command, Handler& handler, Call& call);
inline void run(const Command& command, Call& call) { run(command, handler_of(command), call); }

}  // namespace ringkv::data
