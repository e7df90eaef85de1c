#pragma once

#include <deque>
#include <optional>
#include <string>

#include "client/kvctl/formats/json_rows.hpp"
#include "client/kvctl/formats/json_splitter.hpp"
#include "client/kvctl/formats/line_reader.hpp"
#include "client/kvctl/formats/oddities.hpp"
#include "client/kvctl/formats/row.hpp"
#include "client/kvctl/formats/table_shape.hpp"

namespace ringkv::kvctl {

struct FileOptions {
  std::string format;  // json, jsonl, csv, tsv or lines. Guessed if empty.
  std::string encoding;
  TableOptions table;  // Its columns also name the fields of JSON.
  bool keep_apostrophes = false;
  Database database = 0;  // Of the rows that name none.
};

// The rows of a file, or for "-" of standard input.
class FileSource final : public RowSource {
 public:
  static Result<FileSource> open(const std::string& path, FileOptions options);

  Result<std::optional<Row>> next() override;
  [[nodiscard]] std::optional<double> fraction_read() const override { return lines_.input().fraction_read(); }
  [[nodiscard]] std::vector<std::string> notes() const override;
  Input& input() { return lines_.input(); }

 private:
  FileSource(LineReader lines, FileOptions options) : lines_(std::move(lines)), options_(std::move(options)) {}

  Status look_ahead(std::size_t count);
  Status choose_format(const std::string& path);
  Status choose_table();
  Result<std::optional<Row>> parse_table_line(const Line& line);
  Result<std::optional<Line>> next_line();
  Result<std::optional<Row>> parse(Line line);

  LineReader lines_;
  FileOptions options_;
  std::deque<Line> ahead_;  // Read to judge the format, and not yet parsed.
  TableShape shape_;
  std::optional<TableParser> table_;
  std::optional<JsonRows> json_;
  std::optional<JsonSplitter> splitter_;  // Unless each line is one object.
  Oddities oddities_;
  PartOrder parts_;
};

}  // namespace ringkv::kvctl
