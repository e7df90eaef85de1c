#include "client/kvctl/formats/file_source.hpp"

#include <algorithm>

#include "client/kvctl/cli/failure.hpp"
#include "client/kvctl/formats/json_rows.hpp"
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
  if (Status status = look_ahead(1); !status || ahead_.empty()) return status;
  const Line& first = ahead_.front();
  std::string& format = options_.format;
  if (format.empty() && !options_.table.delimiter) {
    format = opens(first.text, '{', '"') || opens(first.text, '[', '{') ? "jsonl" : format_by_name(path, first.text);
  }
  if (format == "jsonl" && (trim(first.text).starts_with('[') || trim(first.text) == "{")) {
    return lines_.error_at(first.number, "JSON Lines has one whole object on each line; jq -c can make it from JSON");
  }
  if (format == "jsonl" || format == "lines") return Status::ok();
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
      return invalid("line {}: cannot tell the format; give --delimiter, or --format lines for keys alone",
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
    const Status status = row ? check_limits((*row)->key.size(), (*row)->value.size()) : row.error();
    if (status) return row;
    return lines_.error_at(table_ ? table_->line() : number, status.error().message);
  }
  const Status finished = table_ ? table_->finish() : Status::ok();
  if (!finished) return lines_.error_at(table_->line(), finished.error().message);
  return std::optional<Row>();
}

// Nothing for a line that holds no row, or only the start of one.
Result<std::optional<Row>> FileSource::parse(Line line) {
  const auto some = [](Result<Row> row) -> Result<std::optional<Row>> {
    if (!row) return row.error();
    return std::optional(std::move(*row));
  };
  if (table_) {
    Result<std::optional<TableRow>> cells = table_->feed(line);
    if (!cells) return cells.error();
    if (!*cells || (*cells)->line <= shape_.header_line) return std::optional<Row>();
    return some(shape_.read(std::move(**cells)));
  }
  if (trim(line.text).empty()) return std::optional<Row>();
  if (options_.format == "lines") return some(Row{.key = std::move(line.text)});
  if (options_.format == "words") return some(Row{.key = std::string(trim(line.text))});
  const auto field = [](std::string_view chosen, std::string_view usual) { return chosen.empty() ? usual : chosen; };
  return some(
      parse_json_row(line.text, field(options_.table.key_column, "key"), field(options_.table.value_column, "value")));
}

std::vector<std::string> FileSource::notes() const {
  std::vector<std::string> notes;
  if (const std::optional<std::string> guess = lines_.guess()) notes.push_back(*guess);
  for (const std::string& note : shape_.notes) notes.push_back(lines_.input().name() + ": " + note);
  return notes;
}

}  // namespace ringkv::kvctl
