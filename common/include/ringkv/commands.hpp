#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "ringkv/operation.hpp"

// What a program sends to run Redis's data commands, and what it gets back. All are plain values.

namespace ringkv {

// A command's name, then its arguments: {"HSET", "user:1", "name", "Ada"}. Each is any bytes.
using CommandWords = std::vector<std::string>;

// One command's reply, with the types of RESP3.
struct CommandReply {
  enum class Kind : std::uint8_t { kNull, kStatus, kError, kString, kInteger, kDouble, kBoolean, kArray, kSet, kMap };
  Kind kind = Kind::kNull;
  std::string text;                    // Of a status, an error or a string. An error begins with a code, such as ERR.
  std::int64_t integer = 0;            // Of an integer, and 0 or 1 for a boolean.
  double real = 0;                     // Of a double, whose `text` is as Redis spells it.
  std::vector<CommandReply> elements;  // Of an array or a set. A map's names and values alternate.

  [[nodiscard]] bool ok() const { return kind != Kind::kError; }
  [[nodiscard]] bool is_null() const { return kind == Kind::kNull; }
  // What a map has under that name, or else null.
  [[nodiscard]] const CommandReply* find(std::string_view name) const {
    for (std::size_t i = 0; kind == Kind::kMap && i + 1 < elements.size(); i += 2) {
      if (elements[i].text == name) return &elements[i + 1];
    }
    return nullptr;
  }
  bool operator==(const CommandReply&) const = default;
};

struct WatchedKey {
  std::string key;
  Revision revision = 0;
};

// Commands on any keys that run in order and at one instant, as between MULTI and EXEC. One that replies with an error
// does not stop the rest, and one that would block replies at once, as if its time were up.
struct Transaction {
  std::vector<CommandWords> commands;
  std::vector<std::string> watch;        // The result has their revisions, as they were before the commands.
  std::vector<WatchedKey> if_unchanged;  // Nothing runs unless each is still at its revision.
};

struct TransactionResult {
  bool aborted = false;               // A key of `if_unchanged` had changed. The rest is then empty.
  std::vector<CommandReply> replies;  // One for each command.
  std::vector<WatchedKey> watched;    // For a later transaction's `if_unchanged`.
};

// A key at one instant.
struct KeyState {
  Revision revision = 0;             // 0 if it is absent.
  std::optional<ValueType> type;     // Unless it is absent.
  std::optional<std::string> value;  // If it is a string.
};

}  // namespace ringkv
