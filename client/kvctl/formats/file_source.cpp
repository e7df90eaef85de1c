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
  Result<Input> input = Input::open(path);
  if (!input) return input.error();
  return open(std::move(*input), std::move(options));
}

Result<FileSource> FileSource::open(Input input, FileOptions options) {
  Result<TextInput> text = TextInput::open(std::move(input), options.encoding);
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
  const Result<std::string_view> line = text_.peek_nonblank_line(kFirstLineBytes);
  if (!line) return line.error();
  const std::string first(*line);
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
  const bool words = options_.format != "lines";
  return text_.for_each_line(kMaxKeyBytes, [&](std::string_view line) {
    Result<Row> row = Row{.key = std::string(words ? trim(line) : line), .database = options_.database};
    if (words && notes_.empty()) notes_ = {"no delimiter found, so each line is a key with an empty value"};
    if (words && std::ranges::any_of(row->key, [](unsigned char c) { return c <= ' ' || c == '='; })) {
      row = invalid(
          "cannot tell the format, as a space, a control character or '=' may be part of a key or end "
          "it; give --delimiter, or --format lines for keys alone");
    }
    return hand_over(std::move(row), text_.position().line, take);
  });
}

Status FileSource::read_table_or_words(const TakeRow& take) {
  const Result<Sample> sample = sample_of(text_);
  if (!sample) return sample.error();
  const Result<std::optional<char>> delimiter = find_delimiter(*sample, options_.table);
  if (!delimiter) return invalid("{}, {}", input().name(), delimiter.error().message);
  if (!*delimiter && options_.format.empty()) return read_keys(take);
  const Result<TableShape> shape = find_shape(*sample, delimiter->value_or(','), options_.table);
  if (!shape) return invalid("{}, {}", input().name(), shape.error().message);
  notes_ = shape->notes;
  return read_table(*shape, take);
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
  const Status valid = row ? parts_.check(*row) : row.error();
  if (!valid) return text_.error_at(line, valid.error().message);
  if (!row->library_name()) oddities_.examine(*row, line);
  return take(std::move(*row));
}

std::vector<std::string> FileSource::notes() const {
  std::vector<std::string> notes;
  for (const std::string& note : notes_) notes.push_back(text_.input().name() + ": " + note);
  for (std::string& note : oddities_.notes(text_)) notes.push_back(std::move(note));
  return notes;
}

}  // namespace ringkv::kvctl
