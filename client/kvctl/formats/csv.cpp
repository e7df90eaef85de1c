#include "client/kvctl/formats/csv.hpp"

#include <csv.h>

#include <algorithm>

#include "client/kvctl/cli/failure.hpp"
#include "common/base/text.hpp"

namespace ringkv::kvctl {
namespace {

bool is_negative_number(std::string_view text) {
  return text.size() > 1 && text[0] == '-' && text.find_first_not_of("0123456789.", 1) == std::string_view::npos &&
         std::ranges::count(text, '.') <= 1 && text.back() != '.';
}

// Apostrophes in front are passed over, so that a value which looks guarded gets a guard of its own and survives.
bool needs_guard(std::string_view cell) {
  cell.remove_prefix(std::min(cell.find_first_not_of('\''), cell.size()));
  if (cell.starts_with('\t') || cell.starts_with('\r')) return true;
  const std::size_t first = cell.find_first_not_of(" \t\r\n");
  return first != std::string_view::npos && cell.find_first_of("=+-@") == first && !is_negative_number(cell);
}

std::string format_cell(const std::string& text) {
  std::string cell = needs_guard(text) ? '\'' + text : text;
  // Any delimiter counts, since a spreadsheet may split on another than ours and find a formula behind it.
  const bool plain = !cell.empty() && cell.front() != ' ' && cell.back() != ' ' &&
                     cell.find_first_of(std::string_view("\",;\t\r\n\0", 7)) == std::string::npos;
  if (plain) return cell;
  std::string quoted((2 * cell.size()) + 2, '\0');
  quoted.resize(csv_write(quoted.data(), quoted.size(), cell.data(), cell.size()));
  return quoted;
}

// As a spreadsheet that quotes every cell saves an empty row.
bool is_quoted_blank(const TableRow& row) {
  return std::ranges::all_of(row.cells, [](const auto& cell) { return cell && cell->empty(); });
}

}  // namespace

TableParser::TableParser(Dialect dialect) : dialect_(dialect), parser_(new csv_parser) {
  csv_init(parser_.get(), CSV_STRICT | CSV_EMPTY_IS_NULL);
  csv_set_delim(parser_.get(), static_cast<unsigned char>(dialect.delimiter));
  csv_set_blk_size(parser_.get(), 64 * kKiB);
  csv_set_space_func(
      parser_.get(),
      dialect.padded ? +[](unsigned char c) { return c == ' ' ? 1 : 0; } : +[](unsigned char /*c*/) { return 0; });
}

void TableParser::Free::operator()(csv_parser* parser) const {
  csv_free(parser);
  delete parser;
}

Result<std::optional<TableRow>> TableParser::feed(const Line& line) {
  if (!open_) {
    if (line.text.find_first_not_of(std::string{' ', '\t', dialect_.delimiter}) == std::string::npos) {
      return std::optional<TableRow>();
    }
    row_ = {.line = line.number};
    row_bytes_ = 0;
    open_ = true;
    // In a row without quoted cells a quote is just a character, as in 5" or {"a":1}. libcsv cannot do without a quote
    // character, so it gets one that it will not meet.
    quoted_ = opens_quote(line.text);
    csv_set_quote(parser_.get(), quoted_ ? '"' : '\r');
  }
  row_bytes_ += line.text.size() + line.ending.size();
  if (row_bytes_ > kMaxTableRowBytes) {
    return invalid("the row is longer than {}; is a closing quote missing?", format_bytes(kMaxTableRowBytes));
  }
  if (!parse(line.text) || !parse(quoted_ && !line.ending.empty() ? line.ending : "\n")) {
    return invalid("a stray double quote{}; double it inside a quoted cell, or give --no-quotes",
                   line.number == row_.line ? "" : fmt::format(" in the cell that runs on to line {}", line.number));
  }
  if (row_.cells.size() > kMaxColumns) return invalid("the row has more than {} columns", kMaxColumns);
  if (open_ || is_quoted_blank(row_)) return std::optional<TableRow>();
  return std::optional(TableRow{row_.line, std::move(row_.cells)});
}

Status TableParser::finish() const { return open_ ? invalid("a double quote is never closed") : Status::ok(); }

bool TableParser::opens_quote(std::string_view text) const {
  if (!dialect_.quotes) return false;
  for (std::size_t at = text.find('"'); at != std::string_view::npos; at = text.find('"', at + 1)) {
    const std::size_t before = dialect_.padded ? text.substr(0, at).find_last_not_of(' ') : at - 1;
    if (before == std::string_view::npos || text[before] == dialect_.delimiter) return true;
  }
  return false;
}

bool TableParser::parse(std::string_view text) {
  const auto on_cell = [](void* bytes, std::size_t size, void* self) {
    auto& cells = static_cast<TableParser*>(self)->row_.cells;
    if (cells.size() > kMaxColumns) return;
    cells.emplace_back();
    if (bytes != nullptr) cells.back().emplace(static_cast<const char*>(bytes), size);
  };
  const auto on_end = [](int /*terminator*/, void* self) { static_cast<TableParser*>(self)->open_ = false; };
  return csv_parse(parser_.get(), text.data(), text.size(), on_cell, on_end, this) == text.size();
}

std::string csv_header(char delimiter) { return fmt::format("key{0}value{0}ttl_ms", delimiter); }

Result<std::string> format_csv_row(const Row& row, char delimiter) {
  if (row.type != ValueType::kString) {
    return invalid("key {} is a {}, which only --format jsonl can carry", quote(row.key), name_of(row.type));
  }
  if (!is_utf8(row.key) || !is_utf8(row.value)) {
    return invalid("key {} or its value is not UTF-8, which only --format jsonl can carry", quote(row.key));
  }
  return format_cell(row.key) + delimiter + format_cell(row.value) + delimiter +
         (row.ttl ? std::to_string(row.ttl->count()) : "");
}

bool unguard(std::string& cell) {
  const bool guarded = cell.starts_with('\'') && needs_guard(cell);
  if (guarded) cell.erase(0, 1);
  return guarded;
}

}  // namespace ringkv::kvctl
