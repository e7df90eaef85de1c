#pragma once

#include <optional>
#include <string>
#include <vector>

#include "client/kvctl/formats/csv.hpp"
#include "client/kvctl/formats/expiry.hpp"

namespace ringkv::kvctl {

// What the user says of a table. The rest is worked out.
struct TableOptions {
  std::optional<char> delimiter;
  bool quotes = true;
  std::optional<bool> header;
  std::string key_column, value_column;  // A name, or a number from 1.
  ExpiryOptions expiry;
};

// How to take keys and values from a table's rows.
struct TableShape {
  Dialect dialect;
  std::uint64_t header_line = 0;     // It and the lines above hold no data. 0 if there is no header.
  std::string key_name, value_name;  // As the header has them.
  std::size_t width = 0;
  std::size_t key = 0, value = 0;
  std::optional<std::size_t> ttl;
  std::optional<ExpiryColumn> expiry;  // How to read that column.
  std::vector<std::string> notes;      // What was assumed.

  Result<Row> read(TableRow row) const;
  // As where two files have been joined.
  [[nodiscard]] bool repeats_header(const TableRow& row) const;
};

// A file's first lines.
struct Sample {
  std::string text;
  LineCounter start;
};

// These two judge from the sample, and refuse to guess between readings that are equally likely. An error
// begins with "line N".

// Nothing if no line has one.
Result<std::optional<char>> find_delimiter(const Sample& sample, const TableOptions& options);
Result<TableShape> find_shape(const Sample& sample, char delimiter, const TableOptions& options);

}  // namespace ringkv::kvctl
