#include "client/kvctl/formats/file_source.hpp"

#include <algorithm>

#include "client/kvctl/cli/failure.hpp"
#include "client/kvctl/formats/names.hpp"

namespace ringkv::kvctl {
namespace {

// JSON may spell every byte of the largest key and value as \u0000.
constexpr std::size_t kMaxLineBytes = (6 * (kMaxKeyBytes + kMaxValueBytes)) + kMiB;
constexpr std::size_t kSampleLines = 200;
constexpr std::size_t kSampleBytes = kMiB;

std::string format_by_name(std::string_view path, std::string_view first_line) {
  const std::size_t dot = path.rfind('.');
  const std::string_view extension = dot == std::string_view::npos ? "" : path.substr(dot + 1);
  const auto is = [extension](std::string_view name) { return same_name(extension, name); };
  if (is("tsv") && first_line.find('\t') != std::string_view::npos) return "tsv";
  if (is("csv") || is("tsv")) return "csv";  // With whatever delimiter it turns out to have.
  return is("jsonl") || is("json") || is("ndjson") ? "jsonl" : "";
}

// A key with a hash tag, such as {user1}:name, begins with a brace too.
bool opens(std::string_view line, char bracket, char then) {
  line = trim(line);
  return line.starts_with(bracket) && (line.size() == 1 || trim(line.substr(1)).starts_with(then));
}

// With a space or an equals sign it might be a key and a value.
bool is_word(std::string_view line) {
  return std::ranges::none_of(line, [](unsigned char c) { return c <= ' ' || c == '='; });
}

// Excel's way to name the delimiter, on a line of its own.
std::optional<char> declared_delimiter(std::string_view line) {
  constexpr std::string_view kMark = "sep=";
  return line.size() == kMark.size() + 1 && line.starts_with(kMark) ? std::optional(line.back()) : std::nullopt;
}

}  // namespace

Result<FileSource> FileSource::open(const std::string& path, FileOptions options) {
  Result<LineReader> lines = LineReader::open(path, options.encoding, kMaxLineBytes);
  if (!lines) return lines.error();
  FileSource source(std::move(*lines), std::move(options));
  if (const Status status = source.choose_format(path); !status) return status.error();
  const ExpiryOptions& expiry = source.options_.table.expiry;
  const bool keys_alone = source.options_.format == "lines" || source.options_.format == "words";
  if (keys_alone && (expiry.unit || !expiry.column.empty())) {
    return invalid("{} is a list of keys, which has no column for an expiry", source.input().name());
  }
  return source;
}

Status FileSource::look_ahead(std::size_t count) {
  for (std::size_t bytes = 0; ahead_.size() < count && bytes < kSampleBytes;) {
    Result<std::optional<Line>> line = lines_.next();
    if (!line) return line.error();
    if (!*line) break;
    if (ahead_.empty() && trim((*line)->text).empty()) continue;
    bytes += (*line)->text.size();
    ahead_.push_back(std::move(**line));
  }
  return Status::ok();
}

Status FileSource::choose_format(const std::string& path) {
  const Result<std::string_view> peeked = lines_.peek();
  if (!peeked) return peeked.error();
  const std::string_view start = trim(*peeked);
  std::string& format = options_.format;
  if (start.starts_with("```") && format != "lines" && start.find_first_of(",;\t|") == std::string_view::npos) {
    return invalid("{} begins with a Markdown code fence; delete the lines of backquotes", input().name());
  }
  if (format.empty() && !options_.table.delimiter) {
    const bool json = opens(start, '{', '"') || opens(start, '[', '{') || start == "[]";
    format = json ? "json" : format_by_name(path, *peeked);
  }
  if (format == "json" || format == "jsonl") {
    json_.emplace(options_.table.key_column, options_.table.value_column, options_.table.expiry, options_.database);
    if (start.starts_with('[') || start == "{") splitter_.emplace(kMaxLineBytes);
    return Status::ok();
  }
  if (format == "lines") return Status::ok();
  if (Status status = look_ahead(1); !status || ahead_.empty()) return status;
  const Line& first = ahead_.front();
  if (const std::optional<char> declared = declared_delimiter(first.text)) {
    options_.table.delimiter = options_.table.delimiter.value_or(*declared);
    ahead_.pop_front();
  }
  if (Status status = look_ahead(kSampleLines); !status) return status;
  const Status chosen = choose_table();
  return chosen ? chosen : invalid("{}, {}", input().name(), chosen.error().message);
}

Status FileSource::choose_table() {
  const std::vector<Line> sample(ahead_.begin(), ahead_.end());
  if (options_.format == "tsv") options_.table.delimiter = options_.table.delimiter.value_or('\t');
  const Result<std::optional<char>> delimiter = find_delimiter(sample, options_.table);
  if (!delimiter) return delimiter.error();
  if (!*delimiter && options_.format.empty()) {
    const auto odd = std::ranges::find_if_not(sample, [](const Line& line) { return is_word(trim(line.text)); });
    if (odd != sample.end()) {
      return invalid(
          "line {}: cannot tell the format, as a space, a control character or '=' may be part of a key or end it; "
          "give --delimiter, or --format lines for keys alone",
          odd->number);
    }
    options_.format = "words";
    shape_.notes.emplace_back("no delimiter found, so each line is a key with an empty value");
    return Status::ok();
  }
  Result<TableShape> shape = find_shape(sample, delimiter->value_or(','), options_.table);
  if (!shape) return shape.error();
  shape_ = std::move(*shape);
  table_.emplace(shape_.dialect);
  return Status::ok();
}

Result<std::optional<Line>> FileSource::next_line() {
  if (splitter_) return splitter_->next(lines_);
  if (ahead_.empty()) return lines_.next();
  std::optional<Line> line = std::move(ahead_.front());
  ahead_.pop_front();
  return line;
}

Result<std::optional<Row>> FileSource::next() {
  while (true) {
    Result<std::optional<Line>> line = next_line();
    if (!line) return line.error();
    if (!*line) break;
    const std::uint64_t number = (*line)->number;
    Result<std::optional<Row>> row = parse(std::move(**line));
    if (row && !*row) continue;
    if (row && !json_) (*row)->database = options_.database;
    Status status = row ? check_row(**row) : row.error();
    if (status) status = parts_.check(**row);
    const std::uint64_t begins = table_ ? table_->line() : number;
    if (status) {
      oddities_.examine(**row, begins);
      return row;
    }
    // An array may be all on one line.
    const Error error = splitter_ ? status.error().during(fmt::format("row {}", splitter_->count())) : status.error();
    return lines_.error_at(begins, error.message);
  }
  const Status finished = table_ ? table_->finish() : Status::ok();
  if (!finished) return lines_.error_at(table_->line(), finished.error().message);
  if (const Status whole = parts_.finish(); !whole) return whole.error().during(input().name());
  if (const Status whole = json_ ? json_->finish() : Status::ok(); !whole) return whole.error().during(input().name());
  return std::optional<Row>();
}

Result<std::optional<Row>> FileSource::parse_table_line(const Line& line) {
  Result<std::optional<TableRow>> cells = table_->feed(line);
  if (!cells) return cells.error();
  if (!*cells || (*cells)->line <= shape_.header_line) return std::optional<Row>();
  const bool repeats = shape_.repeats_header(**cells);
  Result<Row> row = shape_.read(std::move(**cells));
  if (!row)
    return repeats ? invalid("the header comes again, as in two files that were joined; delete it") : row.error();
  if (repeats) oddities_.add("this looks like the header again, but was taken as a key", table_->line());
  for (std::string* cell : {&row->key, &row->value}) {
    if (options_.keep_apostrophes || !unguard(*cell)) continue;
    oddities_.add("took off a leading apostrophe, as export adds one for spreadsheets; --keep-apostrophes keeps it",
                  table_->line());
  }
  return std::optional(std::move(*row));
}

// Nothing for a line that holds no row, or only the start of one.
Result<std::optional<Row>> FileSource::parse(Line line) {
  if (table_) return parse_table_line(line);
  if (trim(line.text).empty()) return std::optional<Row>();
  if (!json_)
    return std::optional(Row{options_.format == "lines" ? std::move(line.text) : std::string(trim(line.text))});
  Result<Row> row = json_->read(line.text);
  if (!row) return row.error();
  return std::optional(std::move(*row));
}

std::vector<std::string> FileSource::notes() const {
  std::vector<std::string> notes;
  if (const std::optional<std::string> guess = lines_.guess()) notes.push_back(*guess);
  for (const std::string& note : json_ ? json_->notes() : shape_.notes) {
    notes.push_back(lines_.input().name() + ": " + note);
  }
  for (std::string& note : oddities_.notes(lines_)) notes.push_back(std::move(note));
  return notes;
}

}  // namespace ringkv::kvctl
