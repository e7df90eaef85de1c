#pragma once

#include <chrono>
#include <optional>
#include <string>
#include <vector>

#include "ringkv/operation.hpp"
#include "ringkv/result.hpp"

namespace ringkv::kvctl {

// One key on its way in or out.
struct Row {
  std::string key, value;
  std::optional<std::chrono::milliseconds> ttl;
  std::optional<WallTime> deadline;  // In place of `ttl`.
  Revision revision = 0;             // Only a backup has one.
  bool operator==(const Row&) const = default;
};

// Where an import takes its rows from, in constant memory.
class RowSource {
 public:
  virtual ~RowSource() = default;
  // Nothing at the end. A row is within the store's limits, and an error says where the trouble is.
  virtual Result<std::optional<Row>> next() = 0;
  [[nodiscard]] virtual std::optional<double> fraction_read() const = 0;
  // What the user should know of how the rows were taken: guesses made, and what was left out.
  [[nodiscard]] virtual std::vector<std::string> notes() const = 0;
};

Status check_limits(std::size_t key_bytes, std::size_t value_bytes);
// Of the columns or fields that an import left out.
[[nodiscard]] std::string note_of_ignored(const std::vector<std::string>& names, std::string_view noun);

}  // namespace ringkv::kvctl
