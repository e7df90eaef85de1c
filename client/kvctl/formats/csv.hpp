#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "client/kvctl/formats/line_reader.hpp"
#include "client/kvctl/formats/row.hpp"

struct csv_parser;  // NOLINT(readability-identifier-naming): the name is libcsv's.

namespace ringkv::kvctl {

// Every byte of the largest key and value may be a doubled quote.
inline constexpr std::size_t kMaxTableRowBytes = (2 * (kMaxKeyBytes + kMaxValueBytes)) + kMiB;
inline constexpr std::size_t kMaxColumns = 16'384;

struct Dialect {
  char delimiter = ',';
  bool quotes = true;   // A cell that begins with a double quote is quoted, as in RFC 4180.
  bool padded = false;  // Spaces around a cell are not part of it.
};

// One row of a table. It takes several lines if a quoted cell holds line breaks.
struct TableRow {
  std::uint64_t line = 0;                         // Where it begins.
  std::vector<std::optional<std::string>> cells;  // Nothing for a cell that is empty and not quoted.
};

// Turns the lines of a CSV or TSV file into rows, and passes over empty rows.
class TableParser {
 public:
  explicit TableParser(Dialect dialect);

  // The row that `line` completes, if any. After an error the parser is of no further use.
  Result<std::optional<TableRow>> feed(const Line& line);
  // At the end of the input.
  Status finish() const;
  // Where the row that was last fed begins.
  [[nodiscard]] std::uint64_t line() const { return row_.line; }

 private:
  struct Free {
    void operator()(csv_parser* parser) const;
  };

  [[nodiscard]] bool opens_quote(std::string_view text) const;
  bool parse(std::string_view text);

  Dialect dialect_;
  std::unique_ptr<csv_parser, Free> parser_;
  TableRow row_;
  std::size_t row_bytes_ = 0;
  bool open_ = false, quoted_ = false;
};

[[nodiscard]] std::string csv_header(char delimiter);
// Without its newline. A cell that a spreadsheet would run gets an apostrophe in front. Fails unless the row is UTF-8.
Result<std::string> format_csv_row(const Row& row, char delimiter);
// Takes that apostrophe off again, and says whether there was one.
bool unguard(std::string& cell);

}  // namespace ringkv::kvctl
