#pragma once

#include <span>
#include <unordered_map>

#include "common/commands/command.hpp"

// The one table of commands on data, which every door reads: RESP, scripts, `kvctl call` and the library. A command is
// a row in rows.inc, and a function in the file of its type in node/data.

namespace ringkv::data {

// Rows by name, in any case. Once it is filled, any thread may read it.
class CommandTable {
 public:
  // The rows must outlive it.
  void add(const Command& row) { by_name_.emplace(row.name, &row); }

  // Null for a name that it does not have. A subcommand is "object|encoding".
  [[nodiscard]] const Command* find(std::string_view name) const;
  // The row of the command or subcommand that the arguments begin with, however many follow. Null if there is none.
  [[nodiscard]] const Command* match(const Args& args) const;
  // The row that runs these arguments, or Redis's error for an unknown command or a wrong number of them.
  [[nodiscard]] Result<const Command*> look_up(const Args& args) const;
  // In the order of their names, subcommands too.
  [[nodiscard]] std::vector<const Command*> listed() const;

 private:
  [[nodiscard]] const Command* find_top(const Args& args) const;

  std::unordered_map<std::string_view, const Command*> by_name_;
};

// In the order of rows.inc.
[[nodiscard]] std::span<const Command> data_rows();
[[nodiscard]] const CommandTable& data_table();

inline Result<const Command*> look_up(const Args& args) { return data_table().look_up(args); }

}  // namespace ringkv::data
