#include "client/kvctl/formats/csv.hpp"

#include <csv.h>

#include <algorithm>

#include "client/kvctl/cli/failure.hpp"
#include "client/kvctl/formats/names.hpp"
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

// A spreadsheet that quotes every cell saves an empty row as "","". An export writes an empty key and value as "","",.
bool is_empty_row(const TableRow& row, bool has_quotes) {
  return std::ranges::all_of(row.cells, [has_quotes](const std::optional<std::string>& cell) {
    return has_quotes ? cell == "" : !cell || trim(*cell).empty();
  });
}

void free_parser(csv_parser* parser) {
  csv_free(parser);
  delete parser;
}

}  // namespace

TableParser::TableParser(Dialect dialect, LineCounter start)
    : dialect_(dialect), parser_(new csv_parser, free_parser), position_(start) {
  csv_init(parser_.get(), 0);
  csv_set_delim(parser_.get(), static_cast<unsigned char>(dialect.delimiter));
  csv_set_blk_size(parser_.get(), 64 * kKiB);
  csv_set_space_func(
      parser_.get(),
      dialect.padded ? +[](unsigned char c) { return c == ' ' ? 1 : 0; } : +[](unsigned char /*c*/) { return 0; });
  // libcsv cannot do without a quote character, so it gets one that next() keeps from it.
  if (!dialect.quotes) csv_set_quote(parser_.get(), '\r');
}

Result<std::optional<TableRow>> TableParser::next(std::string_view& text) {
  const auto end = std::ranges::find_if(text, [](char c) { return c == '\n' || c == '\r'; });
  const std::string_view content(text.begin(), end), ending = text.substr(content.size(), 1);
  const std::string_view taken = text.substr(0, content.size() + ending.size());
  text.remove_prefix(taken.size());
  if (!in_row()) {
    row_ = {.line = position_.line};
    has_quotes_ = false;
  }
  has_quotes_ |= content.find('"') != std::string_view::npos;
  row_bytes_ += taken.size();
  if (row_bytes_ > kMaxTableRowBytes) {
    return invalid("the row is longer than {}; is a closing quote missing?", format_bytes(kMaxTableRowBytes));
  }
  if (!parse(content) || !parse(ending == "\r" && !dialect_.quotes ? "\n" : ending)) {
    return invalid(
        "a stray double quote{}; double it inside a quoted cell, or give --no-quotes",
        position_.line == row_.line ? "" : fmt::format(" in the cell that runs on to line {}", position_.line));
  }
  position_.pass(taken);
  if (row_.cells.size() > kMaxColumns) return invalid("the row has more than {} columns", kMaxColumns);
  if (in_row() || is_empty_row(row_, has_quotes_)) return std::optional<TableRow>();
  return std::optional(std::move(row_));
}

// Strictly, so that nothing may follow a quoted cell. But a quote inside a cell that is not quoted is just a character.
bool TableParser::parse(std::string_view text) {
  while (true) {
    text.remove_prefix(feed(text, true));
    if (!text.starts_with('"')) return text.empty();
    row_.loose_quotes = true;
    feed("\"", false);
    text.remove_prefix(1);
  }
}

// Returns how many bytes libcsv took.
std::size_t TableParser::feed(std::string_view text, bool strict) {
  const auto on_cell = [](void* bytes, std::size_t size, void* self) {
    auto& cells = static_cast<TableParser*>(self)->row_.cells;
    if (cells.size() > kMaxColumns) return;
    cells.emplace_back();
    if (bytes != nullptr) cells.back().emplace(static_cast<const char*>(bytes), size);
  };
  const auto on_end = [](int /*terminator*/, void* self) { static_cast<TableParser*>(self)->row_bytes_ = 0; };
  csv_set_opts(parser_.get(), CSV_REPALL_NL | CSV_EMPTY_IS_NULL | (strict ? CSV_STRICT : 0));
  return csv_parse(parser_.get(), text.data(), text.size(), on_cell, on_end, this);
}

std::string csv_header(char delimiter) { return fmt::format("key{0}value{0}ttl_ms", delimiter); }

Result<std::string> format_csv_row(const Row& row, char delimiter) {
  if (row.type != ValueType::kString) {
    return invalid("key {} is a {}, which only --format jsonl can carry", quote(row.key), name_of(row.type));
  }
  if (row.offset) return invalid("key {} is a long bitmap, which only --format jsonl can carry", quote(row.key));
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
