#pragma once

#include <string_view>
#include <utility>
#include <vector>

#include "common/commands/arguments.hpp"

namespace ringkv::data {

// What a command does with a key, in the terms of Redis's key specifications.
enum KeyUse : std::uint8_t {
  kUsual = 0,  // kGets, or kUpdates for a command that writes.

  // One of these: it reads, reads and writes, overwrites, or removes the key.
  kRO = 1,
  kRW = 2,
  kOW = 4,
  kRM = 8,
  // And any of these: the client learns of its data, or data is changed, added or deleted.
  kAccess = 16,
  kUpdate = 32,
  kInsert = 64,
  kDelete = 128,

  kProbes = kRO,
  kGets = kRO | kAccess,
  kUpdates = kRW | kUpdate,
  kEdits = kRW | kAccess | kUpdate,
  kInserts = kRW | kInsert,
  kTrims = kRW | kDelete,
  kTakes = kRW | kAccess | kDelete,
  kReplaces = kOW | kUpdate,
  kCreates = kOW | kInsert,
  kRemoves = kRM | kDelete,
};

// Which arguments of a command are keys: every `step`th from `first` to `last`, which counts from the end if negative.
// After those, if `count_at` is not 0, as many as that argument says, right behind it. Or else whichever `find` says.
struct KeySpec {
  int first = 0, last = 0, step = 1, count_at = 0;
  std::vector<std::size_t> (*find)(const Args&) = nullptr;
  unsigned use = kUsual, use_of_rest = kUsual;  // The keys after the first are used as it is, unless that says more.

  // As in `kTwoKeys(kTakes, kInserts)`.
  [[nodiscard]] constexpr KeySpec operator()(unsigned of_first, unsigned of_rest = kUsual) const {
    return {first, last, step, count_at, find, of_first, of_rest};
  }
};
inline constexpr KeySpec kNoKey{}, kFirstKey{1, 1}, kSecondKey{2, 2}, kTwoKeys{1, 2}, kAllKeys{1, -1};

// A command's row: what can be known of it without running it.
struct Command {
  enum Flags : std::uint64_t {
    kReads = 0,
    kWrites = 1,
    kGrows = kWrites | 2,            // It is refused while the disks are full.
    kBlocks = 4,                     // It may ask to wait for a key.
    kScript = 8,                     // It may take long, open any key and fail as a whole, and no script may call it.
    kEval = kScript | 16,            // It runs Lua.
    kParent = 32,                    // Its first argument names a subcommand.
    kUnlisted = 64,                  // It is ringkv's own, and COMMAND leaves it out.
    kWholeDatabase = 128,            // It reads or erases keys that it does not name.
    kPublishes = kWrites | 1U << 8,  // It sends a message, which is committed as a write is.
    kMemoizes = kWrites | 1U << 9,   // It writes only to save its answer, so to a client it is a read.
    kKeepsData = kWrites | 1ULL << 35,  // It changes only which scripts are loaded or running.
    kPeeks = 1ULL << 36,                // It leaves the idle time of its keys as it is.

    // The rest only describe it, in COMMAND.
    kFast = 1U << 10,  // Its cost is constant or logarithmic.
    kDangerous = 1U << 11,
    kPrivileged = kDangerous | 1ULL << 37,  // It is in the category @admin, with or without the next flag.
    kAdmin = kPrivileged | 1U << 12,
    kRandom = 1U << 13,     // The same data may give another reply.
    kUnordered = 1U << 14,  // Or the same reply in another order.
    kNoScript = 1U << 15,
    kNoMulti = 1U << 16,
    kNoAuth = 1U << 17,  // It is open to a client that has not authenticated.
    // Redis allows it while it loads, on a replica that is cut off, or while a script is busy.
    kLoading = 1U << 18,
    kStale = 1U << 19,
    kAnytime = kLoading | kStale,
    kWhileBusy = 1U << 20,

    // What it is about. A row in rows.inc has that of its file.
    kOnKeys = 1U << 21,
    kOnStrings = 1U << 22,
    kOnBitmaps = 1U << 23,
    kOnHyperLogLogs = 1U << 24,
    kOnHashes = 1U << 25,
    kOnLists = 1U << 26,
    kOnSets = 1U << 27,
    kOnSortedSets = 1U << 28,
    kOnPlaces = 1U << 29,
    kOnStreams = 1U << 30,
    kOnMessages = 1ULL << 31,
    kOnScripts = 1ULL << 32,
    kOnConnection = 1ULL << 33,
    kOnTransaction = 1ULL << 34,
  };

  std::string_view name;  // In lower case. A subcommand is "object|encoding".
  int arity = 0;          // Counts the name. A negative one is a minimum.
  KeySpec keys = kNoKey;
  std::uint64_t flags = kReads;

  [[nodiscard]] bool has(Flags flag) const { return (flags & flag) == flag; }
  [[nodiscard]] bool writes() const { return has(kWrites); }
  [[nodiscard]] bool accepts(std::size_t count) const {
    return arity < 0 ? std::cmp_greater_equal(count, -arity) : std::cmp_equal(count, arity);
  }
  // The indexes of the keys among arguments that it accepts, as far as they make sense.
  [[nodiscard]] std::vector<std::size_t> key_indexes(const Args& args) const;
};

// The row of a command that has only subcommands.
[[nodiscard]] constexpr Command parent_row(std::string_view name) { return {name, -2, kNoKey, Command::kParent}; }

// An error reply. `text` begins with its code, such as ERR.
[[nodiscard]] inline Error refusal(std::string text) { return {Cause::kInvalid, std::move(text)}; }
[[nodiscard]] Error unknown_command(const Args& args);
[[nodiscard]] Error wrong_arity(std::string_view name);
// For a known subcommand whose options make no sense.
[[nodiscard]] Error bad_subcommand(const Args& args);
// Whether it is a command of Redis's that ringkv refuses by name.
[[nodiscard]] bool is_unsupported(std::string_view name);

}  // namespace ringkv::data
