#pragma once

#include <optional>
#include <string>
#include <vector>

#include "ringkv/commands.hpp"

// What a program reads from a cluster's history of changes. All are plain values.

namespace ringkv {

// A command of Redis's that has the same result wherever it is run, provided that nothing expires meanwhile.
struct ChangeCommand {
  Database database = 0;
  std::optional<std::string> key;  // The only one that it names. FLUSHDB, FLUSHALL and FUNCTION name none.
  CommandWords words;
};

// With a prefix or a database, the changes of functions are left out.
struct ChangeOptions {
  std::string cursor;           // Of an earlier page. Empty to begin now.
  std::string prefix;           // Of the keys. A flush comes all the same.
  std::optional<int> database;  // If not all of them. A FLUSHALL then comes as its FLUSHDB.
};

struct ChangePage {
  // Each key's are in their order, and each flush is in its place among them. Those of a transaction may lie apart.
  std::vector<ChangeCommand> changes;
  // Empty unless the page ends at a cut: an instant at which no transaction was half done. It stays good on any client
  // and through any ring change, for as long as the setting `history` says.
  std::string cursor;
  WallTime time;  // Of that cut.
};

}  // namespace ringkv
