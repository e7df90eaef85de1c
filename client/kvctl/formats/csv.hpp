#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "client/kvctl/formats/row.hpp"
#include "client/kvctl/formats/text_input.hpp"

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
  bool loose_quotes = false;                      // A cell that is not quoted holds one, as in 5" or {"a":1}.
};

// Turns the text of a CSV or TSV file into rows, and passes over empty rows.
class TableParser {
 public:
  TableParser(Dialect dialect, LineCounter start);

  // Takes text, cut anywhere, up to its first line break, and returns the row that this completes. The last line needs
  // a line break too. After an error the parser is of no further use.
  Result<std::optional<TableRow>> next(std::string_view& text);
  // Whether a row has begun and not ended, and where it begins.
  [[nodiscard]] bool in_row() const { return row_bytes_ > 0; }
  [[nodiscard]] std::uint64_t line() const { return row_.line; }

 private:
  bool parse(std::string_view text);
  std::size_t feed(std::string_view text, bool strict);

  Dialect dialect_;
  std::shared_ptr<csv_parser> parser_;
  LineCounter position_;
  TableRow row_;
  std::size_t row_bytes_ = 0;
  bool has_quotes_ = false;  // Of the row.
};

[[nodiscard]] std::string csv_header(char delimiter);
// Without its newline. A cell that a spreadsheet would run gets an apostrophe in front. Fails unless the row is UTF-8.
Result<std::string> format_csv_row(const Row& row, char delimiter);
// Takes that apostrophe off again, and says whether there was one.
bool unguard(std::string& cell);

}  // namespace ringkv::kvctl
