#pragma once

#include <optional>
#include <span>
#include <string_view>
#include <type_traits>
#include <vector>

#include "node/data/arguments.hpp"
#include "node/data/transaction.hpp"
#include "node/data/writer.hpp"

// The one table of commands on data, behind every door: RESP, scripts, `kvctl call` and the library. A command is a row
// and a function, in the file of its type.

// The value of a Result, or else a return of its error from the calling function. It takes a Status too.
#define TRY(...)                                \
  ({                                            \
    auto tried = (__VA_ARGS__);                 \
    if (!tried) return tried.error();           \
    ::ringkv::data::value_of(std::move(tried)); \
  })

namespace ringkv::data {

template <class T>
T value_of(Result<T> result) {
  return std::move(*result);
}
inline void value_of(const Status& /*status*/) {}

// An error reply. `text` begins with its code, such as ERR.
[[nodiscard]] inline Error refusal(std::string text) { return {Cause::kInvalid, std::move(text)}; }

inline constexpr const char* kSyntaxError = "ERR syntax error";
inline constexpr const char* kNotAnInteger = "ERR value is not an integer or out of range";
inline constexpr const char* kNotAFloat = "ERR value is not a valid float";
inline constexpr const char* kNoSuchKey = "ERR no such key";
inline constexpr const char* kTooLarge = "ERR string exceeds maximum allowed size (proto-max-bulk-len)";
inline constexpr const char* kWrongType = "WRONGTYPE Operation against a key holding the wrong kind of value";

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

  // The key that the argument names.
  Key& key(std::size_t index) { return transaction.open(database, args[index]); }
  // The same, if it is absent or of that type.
  Result<Key*> key(std::size_t index, Type type);
  [[nodiscard]] Result<std::int64_t> integer(std::size_t index, const char* complaint = kNotAnInteger) const;
  // The same, from `least` to `most`. A complaint takes the place of both of Redis's usual ones.
  [[nodiscard]] Result<std::int64_t> integer_in(std::size_t index, std::int64_t least, std::int64_t most,
                                                const char* complaint = nullptr) const;
  // Writes the reply, for a command to return.
  Status reply_ok();
  Status reply_null();
  Status reply_integer(std::int64_t number);
  Status reply_real(double number);
  Status reply_bulk(std::string_view value);
  Status reply_help(std::initializer_list<std::string_view> lines);
};

struct Command {
  // Which arguments are keys: every `step`th from `first` to `last`, which counts from the end if negative. After
  // those, if `count_at` is not 0, as many as that argument says, right behind it. Or else whichever `find` says.
  struct Keys {
    int first = 0, last = 0, step = 1, count_at = 0;
    std::vector<std::size_t> (*find)(const Args&) = nullptr;
  };
  static constexpr Keys kNoKey{0, 0, 1, 0, nullptr}, kFirstKey{1, 1, 1, 0, nullptr}, kTwoKeys{1, 2, 1, 0, nullptr},
      kSecondKey{2, 2, 1, 0, nullptr}, kAllKeys{1, -1, 1, 0, nullptr};

  enum Flags : std::uint8_t {
    kReads = 0,
    kWrites = 1,
    kGrows = kWrites | 2,  // It is refused while the disks are full.
    kBlocks = 4,           // It may set Call::block.
    kScript = 8,           // It may take long, open any key and fail as a whole, and no script may call it.
  };

  std::string_view
      name;       // In lower case. A subcommand is "object|encoding", and its parent has a row with no function.
  int arity = 0;  // Counts the name. A negative one is a minimum.
  Keys keys = kNoKey;
  unsigned flags = kReads;
  // Writes one reply, or returns an error instead and takes back what it had written of one. It must find all its
  // errors before it changes a key, since nothing takes a change back.
  Status (*run)(Call&) = nullptr;

  [[nodiscard]] bool writes() const { return (flags & kWrites) != 0; }
  [[nodiscard]] bool accepts(std::size_t count) const {
    return arity < 0 ? std::cmp_greater_equal(count, -arity) : std::cmp_equal(count, arity);
  }
  // The indexes of the keys among arguments that it accepts, as far as they make sense.
  [[nodiscard]] std::vector<std::size_t> key_indexes(const Args& args) const;
};

// By name, subcommands too.
[[nodiscard]] std::span<const Command* const> all_commands();
// In any case. Null for a name that is not in the table.
[[nodiscard]] const Command* find_command(std::string_view name);
// The row that runs these arguments, or Redis's error for an unknown command or a wrong number of them.
Result<const Command*> look_up(const Args& args);
[[nodiscard]] Error unknown_command(const Args& args);
[[nodiscard]] Error wrong_arity(std::string_view name);
// For a known subcommand whose options make no sense.
[[nodiscard]] Error bad_subcommand(const Args& args);

// Runs the command and leaves exactly one reply in `call.out`. A reply that takes that past kMaxReplyBytes interrupts
// the request.
void run(const Command& command, Call& call);

// As TYPE gives it.
[[nodiscard]] std::string_view type_name(Type type);

// The rows of each file.
[[nodiscard]] std::span<const Command> message_commands();
[[nodiscard]] std::span<const Command> script_commands();
[[nodiscard]] std::span<const Command> string_commands();
[[nodiscard]] std::span<const Command> hash_commands();
[[nodiscard]] std::span<const Command> list_commands();
[[nodiscard]] std::span<const Command> set_commands();
[[nodiscard]] std::span<const Command> zset_commands();
[[nodiscard]] std::span<const Command> zset_range_commands();
[[nodiscard]] std::span<const Command> stream_commands();
[[nodiscard]] std::span<const Command> stream_read_commands();
[[nodiscard]] std::span<const Command> stream_group_commands();
[[nodiscard]] std::span<const Command> stream_pending_commands();
[[nodiscard]] std::span<const Command> stream_info_commands();
[[nodiscard]] std::span<const Command> bitmap_commands();
[[nodiscard]] std::span<const Command> hyperloglog_commands();
[[nodiscard]] std::span<const Command> geo_commands();
[[nodiscard]] std::span<const Command> key_commands();

}  // namespace ringkv::data
