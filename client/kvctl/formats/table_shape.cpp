#include "client/kvctl/formats/table_shape.hpp"

#include <algorithm>
#include <span>

#include "client/kvctl/cli/failure.hpp"
#include "client/kvctl/formats/names.hpp"
#include "client/kvctl/formats/pattern.hpp"

namespace ringkv::kvctl {
namespace {

// Among equals the first wins: values seldom hold a tab, and files seldom use a bar.
constexpr std::string_view kDelimiters = "\t,;|";

// A malformed row ends the sample here, and is reported when the import comes to it.
std::vector<TableRow> parse_sample(const Sample& sample, Dialect dialect) {
  std::vector<TableRow> rows;
  TableParser parser(dialect, sample.start);
  for (std::string_view rest = sample.text; !rest.empty();) {
    Result<std::optional<TableRow>> row = parser.next(rest);
    if (!row) break;
    if (*row) rows.push_back(std::move(**row));
  }
  return rows;
}

std::ptrdiff_t rows_of_width(const std::vector<TableRow>& rows, std::size_t width) {
  return std::ranges::count(rows, width, [](const TableRow& row) { return row.cells.size(); });
}

// The most frequent above 1, and the earliest among equals. 0 if there is none.
std::size_t usual_width(const std::vector<TableRow>& rows) {
  std::size_t usual = 0;
  for (const TableRow& row : rows) {
    const std::size_t width = row.cells.size();
    if (width > 1 && rows_of_width(rows, width) > rows_of_width(rows, usual)) usual = width;
  }
  return usual;
}

bool is_name(std::string_view column) { return !column.empty() && !parse_integer(column); }

std::vector<std::size_t> columns_named(const TableRow& row, std::string_view name) {
  std::vector<std::size_t> found;
  for (std::size_t i = 0; i < row.cells.size(); ++i) {
    if (row.cells[i] && same_name(*row.cells[i], name)) found.push_back(i);
  }
  return found;
}

// The names by which the header is known.
std::vector<std::string> header_names(const TableOptions& options) {
  std::vector<std::string> names;
  for (const std::string& column : {options.key_column, options.value_column}) {
    if (is_name(column)) names.push_back(column);
  }
  return names.empty() ? std::vector<std::string>{"key", "value"} : names;
}

const TableRow* find_named_header(const std::vector<TableRow>& rows, const TableOptions& options) {
  if (options.header == false) return nullptr;
  const std::vector<std::string> names = header_names(options);
  const auto found = std::ranges::find_if(rows, [&](const TableRow& row) {
    return row.cells.size() > 1 &&
           std::ranges::none_of(names, [&](const std::string& name) { return columns_named(row, name).empty(); });
  });
  return found == rows.end() ? nullptr : &*found;
}

// Without the empty cells at the end, which a spreadsheet adds to fill its grid.
std::size_t used_width(const TableRow& row) {
  std::size_t width = row.cells.size();
  while (width > 0 && row.cells[width - 1].value_or("").empty()) --width;
  return width;
}

// What stands above a header is a title, unless it could as well be data: as wide as the header, and not set apart.
Status check_title(const std::vector<TableRow>& rows, const TableRow& header) {
  if (&header == rows.data()) return Status::ok();
  const TableRow& above = *std::prev(&header);
  const bool set_apart = above.line + 1 < header.line && &header - rows.data() <= 3;
  if (set_apart || above.cells[0].value_or("").starts_with('#')) return Status::ok();
  for (const TableRow* row = rows.data(); row != &header; ++row) {
    if (used_width(*row) < 2 || used_width(*row) > used_width(header)) continue;
    return invalid(
        "line {}: this looks like data, but line {} like a header; give --header to begin there, or --no-header",
        row->line, header.line);
  }
  return Status::ok();
}

// A row of names such as key,ttl_ms or id,data,expires. In the first column an expiry's name could be a key.
bool heads_an_expiry(const TableRow& row, const TableOptions& options) {
  static const Pattern name("^[^0-9{:][^{:]*$|^$");
  if (is_name(options.expiry.column)) return !columns_named(row, options.expiry.column).empty();
  const bool usual_names = !columns_named(row, "key").empty() || !columns_named(row, "value").empty();
  bool expiry = false;
  for (std::size_t i = 0; i < row.cells.size(); ++i) {
    const std::string cell(trim(row.cells[i].value_or("")));
    if (!name.found_in(cell)) return false;
    expiry |= (i > 0 || usual_names) && looks_like_expiry(cell);
  }
  return expiry;
}

// Null if there is none.
Result<const TableRow*> find_header(const std::vector<TableRow>& rows, const TableOptions& options) {
  if (const TableRow* header = find_named_header(rows, options)) {
    const Status title = options.header ? Status::ok() : check_title(rows, *header);
    if (!title) return title.error();
    return header;
  }
  if (is_name(options.key_column) || is_name(options.value_column)) {
    const std::vector<std::string> names = header_names(options);
    return invalid("line {}: no header names the column {}{}", rows[0].line, quote(names[0]),
                   names.size() > 1 ? " along with " + quote(names[1]) : "");
  }
  if (options.header == false) return nullptr;
  // A row such as key,name,age is no data, though it leaves open which column holds the value.
  const bool names_key = rows[0].cells.size() > 2 && !columns_named(rows[0], "key").empty();
  const auto wide = std::ranges::find_if(rows, [](const TableRow& row) { return used_width(row) > 1; });
  const TableRow* header = wide == rows.end() ? rows.data() : &*wide;
  return options.header || names_key || heads_an_expiry(*header, options) ? header : nullptr;
}

// The column that the user chose or that has the usual name, if there is one.
Result<std::optional<std::size_t>> find_column(const TableRow* header, const std::string& chosen,
                                               std::string_view usual_name, std::size_t width) {
  if (const Result<std::int64_t> number = parse_integer(chosen)) {
    if (*number >= 1 && std::cmp_less_equal(*number, width)) return std::optional<std::size_t>(*number - 1);
    return invalid("there is no column {}; they count from 1 to {}", *number, width);
  }
  const std::string_view name = chosen.empty() ? usual_name : chosen;
  const std::vector<std::size_t> found = header == nullptr ? std::vector<std::size_t>() : columns_named(*header, name);
  if (found.size() > 1) return invalid("several columns are called {}; choose one by its number", quote(name));
  return found.empty() ? std::nullopt : std::optional(found[0]);
}

// ttl_ms is no expiry if the user has made it the key or the value.
Status choose_expiry(TableShape& shape, const TableRow* header, const ExpiryOptions& options,
                     const std::vector<std::size_t>& spare) {
  if (options.ignored) return Status::ok();
  const auto found = find_column(header, options.column, kExpiryName, shape.width);
  if (!found) return found.error();
  const auto name_of = [header](std::size_t i) { return header == nullptr ? "" : header->cells[i].value_or(""); };
  for (const std::size_t i : spare) {
    if (i == *found) {
      shape.ttl = i;
      shape.expiry.emplace(name_of(i).empty() ? fmt::format("column {}", i + 1) : name_of(i), options);
    } else if (Status plain = refuse_doubtful_expiry(name_of(i), options); !plain) {
      return plain;
    }
  }
  if (!shape.ttl && !options.column.empty()) return invalid("no spare column is called {}", quote(options.column));
  if (!shape.ttl && options.unit) return invalid("no column is {}, so --ttl-unit needs --ttl-column", kExpiryName);
  return Status::ok();
}

Status choose_columns(TableShape& shape, const TableRow* header, const TableOptions& options) {
  const auto key = find_column(header, options.key_column, "key", shape.width);
  if (!key) return key.error();
  const auto value = find_column(header, options.value_column, "value", shape.width);
  if (!value) return value.error();
  std::vector<std::size_t> spare;
  for (std::size_t i = 0; i < shape.width; ++i) {
    if (i != *key && i != *value) spare.push_back(i);
  }
  if (Status chosen = choose_expiry(shape, header, options.expiry, spare); !chosen) return chosen;
  std::erase(spare, shape.ttl);

  const std::size_t unnamed = (*key ? 0 : 1) + (*value ? 0 : 1);
  const std::string_view missing = !*value && (*key || spare.size() < unnamed) ? "value" : "key";
  if (spare.size() < unnamed) {
    return invalid(
        "there is no {0} column beside the expiry {1}; add one, or give --{0}-column, or --no-header if this is data",
        missing, quote(shape.expiry->name()));
  }
  const bool open_choice = unnamed > 0 && spare.size() > unnamed;
  if (open_choice && header != nullptr)
    return invalid("which of the {} columns? Give --{}-column", shape.width, missing);
  shape.key = *key ? **key : spare[0];
  shape.value = *value ? **value : spare[unnamed - 1];
  if (open_choice || (unnamed > 0 && shape.ttl)) {
    shape.notes.push_back(
        fmt::format("of {} columns, took {} as the key and {} as the value; --key-column and "
                    "--value-column choose others",
                    shape.width, shape.key + 1, shape.value + 1));
  }
  std::vector<std::string> ignored;
  for (const std::size_t i : std::span(spare).subspan(unnamed)) {
    ignored.push_back(header != nullptr && header->cells[i] ? quote(trim(*header->cells[i])) : std::to_string(i + 1));
  }
  if (!ignored.empty()) shape.notes.push_back(note_of_ignored(ignored, "column"));
  return Status::ok();
}

// A lone cell. In two columns that is also a key with an empty value, unless an empty row sets it apart.
bool begins_with_title(const std::vector<TableRow>& rows) {
  if (rows.size() < 2 || used_width(rows[0]) != 1) return false;
  return rows[0].cells.size() != 2 || rows[1].line > rows[0].line + 1;
}

// A header typed as "key, value" shows that the spaces are layout.
bool is_padded(const TableRow& header) {
  return std::ranges::any_of(header.cells, [](const auto& cell) { return cell && trim(*cell) != *cell; });
}

}  // namespace

Result<Row> TableShape::read(TableRow row) const {
  if (ttl == width - 1 && row.cells.size() == width - 1) row.cells.emplace_back();
  if (row.cells.size() < width || used_width(row) > width) {
    return invalid("{} where the table has {}{}", count_of(row.cells.size(), "column"), width,
                   row.cells.size() > width ? "; put a cell that holds the delimiter in double quotes" : "");
  }
  if (!row.cells[key]) return invalid("the key is missing; write \"\" if it is meant to be empty");
  Row read{.key = *row.cells[key]};
  if (const Status timed = ttl ? expiry->read(row.cells[*ttl].value_or(""), false, read) : Status::ok(); !timed) {
    return timed.error();
  }
  read.value = std::move(row.cells[value]).value_or("");
  return read;
}

bool TableShape::repeats_header(const TableRow& row) const {
  if (header_line == 0 || row.cells.size() <= std::max(key, value)) return false;
  const auto is_named = [&row](std::size_t column, const std::string& name) {
    return row.cells[column] == name || (column == 0 && row.cells[0] && row.cells[0]->ends_with("\ufeff" + name));
  };
  return is_named(value, value_name) && is_named(key, key_name);
}

// The one that shows a header. Or else that which gives the most rows of one width, and then the fewest loose quotes.
Result<std::optional<char>> find_delimiter(const Sample& sample, const TableOptions& options) {
  if (options.delimiter) return options.delimiter;
  std::optional<char> best;
  std::pair<std::ptrdiff_t, std::ptrdiff_t> best_score;
  bool doubtful = false;
  for (const char delimiter : kDelimiters) {
    if (sample.text.find(delimiter) == std::string::npos) continue;
    const std::vector<TableRow> rows = parse_sample(sample, {delimiter, options.quotes});
    if (find_named_header(rows, options) != nullptr) return std::optional(delimiter);
    const std::pair score(rows_of_width(rows, usual_width(rows)),
                          -std::ranges::count_if(rows, &TableRow::loose_quotes));
    if (best == ',' && delimiter == ';' && score == best_score && score.first > 0) doubtful = true;
    if (best && score <= best_score) continue;
    best = delimiter;
    best_score = score;
    doubtful = false;
  }
  if (!doubtful) return best;
  return invalid("line {}: commas or semicolons could separate the columns; give --delimiter", sample.start.line);
}

Result<TableShape> find_shape(const Sample& sample, char delimiter, const TableOptions& options) {
  TableShape shape{.dialect = {delimiter, options.quotes}, .width = 2, .value = 1};
  const std::vector<TableRow> rows = parse_sample(sample, shape.dialect);
  if (rows.empty()) return shape;
  const Result<const TableRow*> found = find_header(rows, options);
  if (!found) return found.error();
  const TableRow* header = *found;
  const std::string where = fmt::format("line {}", header == nullptr ? rows[0].line : header->line);

  shape.width = header == nullptr ? usual_width(rows) : used_width(*header);
  if (shape.width < 2) return invalid("{}: only one column; give --delimiter, or --format lines for keys alone", where);
  if (header != nullptr) {
    shape.header_line = header->line;
    shape.dialect.padded = is_padded(*header);
    if (header != rows.data()) shape.notes.push_back(fmt::format("skipped what is above the header on {}", where));
  } else if (!options.header) {
    if (begins_with_title(rows)) {
      return invalid(
          "{}: this looks like a title; delete it, or give --header if one follows, or --no-header if it is data",
          where);
    }
    shape.notes.push_back(fmt::format("no header names 'key' and 'value', so {} is data; --header skips it", where));
  }
  if (const Status chosen = choose_columns(shape, header, options); !chosen) return chosen.error().during(where);
  if (header != nullptr) {
    shape.key_name = trim(header->cells[shape.key].value_or(""));
    shape.value_name = trim(header->cells[shape.value].value_or(""));
  }
  return shape;
}

}  // namespace ringkv::kvctl
