#pragma once

#include <optional>
#include <string>

#include "client/kvctl/formats/oddities.hpp"
#include "client/kvctl/formats/row.hpp"
#include "client/kvctl/formats/table_shape.hpp"
#include "client/kvctl/formats/text_input.hpp"

namespace ringkv::kvctl {

struct FileOptions {
  std::string format;  // json, jsonl, csv, tsv or lines. If empty, the first line or the extension decides.
  std::string encoding;
  TableOptions table;  // Its columns also name the fields of JSON.
  bool keep_apostrophes = false;
  Database database = 0;  // Of the rows that name none.
};

// The rows of a file, or for "-" of standard input.
class FileSource final : public RowSource {
 public:
  static Result<FileSource> open(const std::string& path, FileOptions options);
  static Result<FileSource> open(Input input, FileOptions options);

  Status read(const TakeRow& take) override;
  [[nodiscard]] std::optional<double> fraction_read() const override { return text_.input().fraction_read(); }
  // What the user should know of how the rows were taken: what was assumed, and what was left out.
  [[nodiscard]] std::vector<std::string> notes() const;
  Input& input() { return text_.input(); }

 private:
  FileSource(TextInput text, FileOptions options) : text_(std::move(text)), options_(std::move(options)) {}

  Status choose_format();
  Status read_json(const TakeRow& take);
  Status read_keys(const TakeRow& take);
  Status read_table_or_words(const TakeRow& take);
  Status read_table(const TableShape& shape, const TakeRow& take);
  Result<Row> row_of(const TableShape& shape, TableRow cells);
  // Checks the row, or else says that the failure to read one was on that line.
  Status hand_over(Result<Row> row, std::uint64_t line, const TakeRow& take);

  TextInput text_;
  FileOptions options_;
  std::vector<std::string> notes_;
  Oddities oddities_;
  PartOrder parts_;
};

}  // namespace ringkv::kvctl
