#include "client/kvctl/formats/file_source.hpp"

#include <algorithm>
#include <filesystem>

#include "client/kvctl/cli/failure.hpp"
#include "client/kvctl/formats/json_rows.hpp"
#include "client/kvctl/formats/names.hpp"
#include "client/kvctl/formats/pattern.hpp"
#include "common/base/text.hpp"

namespace ringkv::kvctl {
namespace {

constexpr std::size_t kFirstLineBytes = 64 * kKiB;  // That are looked at.
constexpr std::size_t kSampleLines = 200, kSampleBytes = kMiB;

// Empty for a table of any delimiter, or a word list.
std::string format_of(const std::string& path, const std::string& first_line) {
  // A key with a hash tag, such as {user1}:name, begins with a brace too.
  static const Pattern json(R"(^\s*(\{\s*("|$)|\[\s*(\{|\]\s*$|$)))");
  const std::string extension = lower_case(std::filesystem::path(path).extension().string());
  if (json.found_in(first_line) || extension == ".json" || extension == ".jsonl" || extension == ".ndjson")
    return "json";
  if (extension == ".tsv" && first_line.find('\t') != std::string::npos) return "tsv";
  return extension == ".csv" || extension == ".tsv" ? "csv" : "";
}

// Skips the blank lines before it, and nothing else.
Result<std::string> first_line_of(TextInput& text) {
  while (true) {
    const Result<std::string_view> line = text.peek_lines(1, kFirstLineBytes);
    if (!line) return line.error();
    const bool blank = line->find_first_not_of(" \t\r\n") == std::string_view::npos;
    if (line->empty() || (!blank && !line->starts_with('\n'))) return std::string(*line);
    text.skip(blank ? line->size() : 1);  // Or the rest of a CRLF.
  }
}

// With a space or an equals sign a line might be a key and a value.
std::optional<std::uint64_t> first_line_of_several_words(const Sample& sample) {
  LineCounter position = sample.start;
  for (std::string_view rest = sample.text; !rest.empty();) {
    const std::string_view line = rest.substr(0, rest.find_first_of("\r\n"));
    if (std::ranges::any_of(trim(line), [](unsigned char c) { return c <= ' ' || c == '='; })) return position.line;
    const std::string_view with_end = rest.substr(0, line.size() + 1);
    position.pass(with_end);
    rest.remove_prefix(with_end.size());
  }
  return std::nullopt;
}

// The first lines, of which the very first is whole however long it is.
Result<Sample> sample_of(TextInput& text) {
  const Result<std::string_view> first = text.peek_lines(1, kMaxTableRowBytes);
  if (!first) return first.error();
  const std::size_t max_bytes = first->size() + kSampleBytes;
  const Result<std::string_view> lines = text.peek_lines(kSampleLines, max_bytes);
  if (!lines) return lines.error();
  return Sample{std::string(*lines) + (lines->size() < max_bytes ? "\n" : ""), text.position()};
}

}  // namespace

Result<FileSource> FileSource::open(const std::string& path, FileOptions options) {
  Result<TextInput> text = TextInput::open(path, options.encoding);
  if (!text) return text.error();
  return FileSource(std::move(*text), std::move(options));
}

Status FileSource::read(const TakeRow& take) {
  if (Status chosen = choose_format(); !chosen) return chosen;
  if (options_.format == "json" || options_.format == "jsonl") return read_json(take);
  return options_.format == "lines" ? read_keys(take) : read_table_or_words(take);
}

Status FileSource::choose_format() {
  static const Pattern fence("^\\s*```[^,;\t|]*$"), declared_delimiter("^sep=.[\r\n]");
  if (options_.format == "lines") return Status::ok();
  const Result<std::string> line = first_line_of(text_);
  if (!line) return line.error();
  const std::string& first = *line;
  if (fence.found_in(first)) {
    return invalid("{} begins with a Markdown code fence; delete the lines of backquotes", input().name());
  }
  std::optional<char>& delimiter = options_.table.delimiter;
  if (options_.format.empty() && !delimiter) options_.format = format_of(input().name(), first);
  if (declared_delimiter.found_in(first)) {  // As Excel writes it.
    delimiter = delimiter.value_or(first[4]);
    text_.skip(first.size());
  }
  if (options_.format == "tsv") delimiter = delimiter.value_or('\t');
  return Status::ok();
}

Status FileSource::read_json(const TakeRow& take) {
  const TableOptions& columns = options_.table;
  JsonRows rows(columns.key_column, columns.value_column, columns.expiry, options_.database);
  Status status = read_json_objects(text_, [&](const JsonObject& object) {
    Result<Row> row = rows.read(object.members);
    if (!row && object.index > 0) row = row.error().during(fmt::format("row {}", object.index));
    return hand_over(std::move(row), object.line, take);
  });
  if (!status) return status;
  notes_ = rows.notes();
  status = parts_.finish();
  if (status) status = rows.finish();
  return status ? status : status.error().during(input().name());
}

// Unless the user asked for lines, they are words, and the spaces around them are layout.
Status FileSource::read_keys(const TakeRow& take) {
  if (options_.table.expiry.unit || !options_.table.expiry.column.empty()) {
    return invalid("{} is a list of keys, which has no column for an expiry", input().name());
  }
  while (true) {
    const Result<std::optional<Line>> line = text_.next_line(kMaxKeyBytes);
    if (!line) return line.error();
    if (!*line) return Status::ok();
    const std::string word(trim((*line)->text));
    if (word.empty()) continue;
    Row row{.key = options_.format == "lines" ? (*line)->text : word, .database = options_.database};
    if (Status taken = hand_over(std::move(row), (*line)->number, take); !taken) return taken;
  }
}

Status FileSource::read_table_or_words(const TakeRow& take) {
  const Result<Sample> sample = sample_of(text_);
  if (!sample) return sample.error();
  const Result<std::optional<char>> delimiter = find_delimiter(*sample, options_.table);
  if (!delimiter) return invalid("{}, {}", input().name(), delimiter.error().message);
  if (*delimiter || !options_.format.empty()) {
    const Result<TableShape> shape = find_shape(*sample, delimiter->value_or(','), options_.table);
    if (!shape) return invalid("{}, {}", input().name(), shape.error().message);
    notes_ = shape->notes;
    return read_table(*shape, take);
  }
  if (const std::optional<std::uint64_t> line = first_line_of_several_words(*sample)) {
    return text_.error_at(*line,
                          "cannot tell the format, as a space, a control character or '=' may be part of a key or end "
                          "it; give --delimiter, or --format lines for keys alone");
  }
  if (sample->text != "\n") notes_ = {"no delimiter found, so each line is a key with an empty value"};
  return read_keys(take);
}

Status FileSource::read_table(const TableShape& shape, const TakeRow& take) {
  TableParser parser(shape.dialect, text_.position());
  for (bool more = true; more;) {
    const Result<std::string_view> piece = text_.peek();
    if (!piece) return piece.error();
    more = !piece->empty();
    for (std::string_view rest = more ? *piece : "\n"; !rest.empty();) {
      Result<std::optional<TableRow>> cells = parser.next(rest);
      if (!cells) return text_.error_at(parser.line(), cells.error().message);
      if (!*cells || (*cells)->line <= shape.header_line) continue;
      const std::uint64_t line = (*cells)->line;
      if (Status taken = hand_over(row_of(shape, std::move(**cells)), line, take); !taken) return taken;
    }
    text_.skip(piece->size());
  }
  return parser.in_row() ? text_.error_at(parser.line(), "a double quote is never closed") : Status::ok();
}

Result<Row> FileSource::row_of(const TableShape& shape, TableRow cells) {
  const std::uint64_t line = cells.line;
  const bool repeats = shape.repeats_header(cells);
  Result<Row> row = shape.read(std::move(cells));
  if (!row) return repeats ? invalid("the header comes again, as in two files that were joined; delete it") : row;
  if (repeats) oddities_.add("this looks like the header again, but was taken as a key", line);
  for (std::string* cell : {&row->key, &row->value}) {
    if (options_.keep_apostrophes || !unguard(*cell)) continue;
    oddities_.add("took off a leading apostrophe, as export adds one for spreadsheets; --keep-apostrophes keeps it",
                  line);
  }
  row->database = options_.database;
  return row;
}

Status FileSource::hand_over(Result<Row> row, std::uint64_t line, const TakeRow& take) {
  Status valid = row ? check_row(*row) : row.error();
  if (valid) valid = parts_.check(*row);
  if (!valid) return text_.error_at(line, valid.error().message);
  oddities_.examine(*row, line);
  return take(std::move(*row));
}

std::vector<std::string> FileSource::notes() const {
  std::vector<std::string> notes;
  for (const std::string& note : notes_) notes.push_back(text_.input().name() + ": " + note);
  for (std::string& note : oddities_.notes(text_)) notes.push_back(std::move(note));
  return notes;
}

}  // namespace ringkv::kvctl
