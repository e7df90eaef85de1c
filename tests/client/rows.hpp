#pragma once

#include <ostream>

#include "client/kvctl/formats/file_source.hpp"
#include "client/kvctl/formats/json_rows.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/scratch.hpp"

// Reads a file's content as `kvctl import` would.

namespace ringkv::kvctl {

inline std::ostream& operator<<(std::ostream& stream, const Row& row) {
  stream << format_json_row(row);
  return row.deadline ? stream << " until " << row.deadline->time_since_epoch().count() : stream;
}

using Rows = std::vector<Row>;

inline Result<Rows> all_rows(RowSource& source) {
  Rows rows;
  const Status status = source.read([&rows](Row row) {
    rows.push_back(std::move(row));
    return Status::ok();
  });
  if (!status) return status.error();
  return rows;
}

inline Result<Rows> read(const std::string& content, const FileOptions& options = {}, std::string* notes = nullptr) {
  const test::TempDir dir;
  Result<FileSource> source = FileSource::open(dir.write("data", content), options);
  if (!source) return source.error();
  Result<Rows> rows = all_rows(*source);
  for (const std::string& note : source->notes()) {
    if (notes != nullptr) *notes += note + '\n';
  }
  return rows;
}

inline Rows rows_in(const std::string& content, const FileOptions& options = {}, std::string* notes = nullptr) {
  const Result<Rows> rows = read(content, options, notes);
  if (!rows) FAIL(rows.error().message);
  return *rows;
}

inline void check_refused(const std::string& content, const std::string& cause, const FileOptions& options = {}) {
  CAPTURE(content, cause);
  const Result<Rows> rows = read(content, options);
  REQUIRE_FALSE(rows);
  CAPTURE(rows.error().message);
  CHECK(rows.error().message.find(cause) != std::string::npos);
}

}  // namespace ringkv::kvctl
