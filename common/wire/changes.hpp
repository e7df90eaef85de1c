#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "common/base/bytes.hpp"
#include "common/ring/ring.hpp"
#include "common/wire/transactions.hpp"

// The history of changes, as nodes and readers both see it. docs/architecture.md has the rules, H1 to H3.

namespace ringkv {

struct MakeCut {  // Cut: one that was begun after this came.
  Position at;    // The same for all, so that one node makes them.
  Detour detour;
};
struct Cut {
  CutNumber number = 0;
};
struct ReadChanges {  // ChangesRead.
  Position at;        // Of the first of the spans.
  std::vector<Span> spans;
  CutNumber since = 0, before = 0;
  std::string resume;  // From an earlier answer about those positions.
  Detour detour;
};
// What one commit did to one key.
struct KeyChanges {
  KeyName key;
  CutNumber cut = 0;
  std::string commands;
};
struct ChangesRead {
  std::vector<Span> spans;  // Those of the request's that this log has.
  std::vector<KeyChanges> keys;
  std::string resume;  // Empty once it has come to their end.
};

// A cut's number is its time in milliseconds, under the count of forced removals so far. Those can lose cuts with the
// other writes, so no number from before one may come again after it.
inline constexpr unsigned kCutTimeBits = 44;

[[nodiscard]] inline CutNumber cut_at(Epoch epoch, WallTime time) {
  return (epoch / kForcedEpochStep << kCutTimeBits) +
         static_cast<CutNumber>(std::max(time, WallTime()).time_since_epoch().count());
}
[[nodiscard]] inline WallTime time_of_cut(CutNumber cut) {
  return WallTime(WallTime::duration(static_cast<std::int64_t>(cut % (CutNumber{1} << kCutTimeBits))));
}

[[nodiscard]] inline bool keeps_history(const Tunable& setting) {
  return setting.version != 0 && setting.value != kUnlimited;
}

// A flush is recorded once, as the change of a key at position 0 of this database. Its name has a byte for each
// database that was emptied.
inline constexpr Database kFlushDatabase = kScriptDatabase + 1;

// What KeyWrite::commands may be, besides commands. It is empty if the home took the log for one that does not record.
inline constexpr std::string_view kNoCommands{"\0", 1};  // Nothing has changed that a reader could see.
inline constexpr std::string_view kTooManyCommands = "\1";

// As KeyChanges::commands has them: a count of words, and then each with its length.
inline void append_word(std::string& commands, std::string_view word) {
  append_varint(commands, word.size());
  commands += word;
}
template <class Words = std::initializer_list<std::string_view>>
void append_command(std::string& commands, const Words& words) {
  append_varint(commands, words.size());
  for (const std::string_view word : words) append_word(commands, word);
}

// Never reads past the end, whatever the bytes are.
[[nodiscard]] inline std::vector<std::string> take_command(std::string_view& commands) {
  std::vector<std::string> words;
  for (std::uint64_t left = take_varint(commands); left > 0 && !commands.empty(); --left)
    words.emplace_back(take_bytes(commands, take_varint(commands)));
  return words;
}

}  // namespace ringkv
