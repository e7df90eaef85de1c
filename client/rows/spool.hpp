#pragma once

#include <cstdio>
#include <memory>
#include <string>

#include "common/rdb/byte_reader.hpp"

namespace ringkv::rows {

// Bytes that wait on disk, in a file with no name. One thread may append while another reads what it knows
// to be there.
class Spool {
 public:
  // `content` says what it is for, in errors. With no directory, it lies under TMPDIR.
  static Result<Spool> create(std::string content, std::string directory = "");

  Status append(std::string_view bytes);
  // Appends to `bytes` some of what follows the offset, and returns how many. 0 at the end.
  Result<std::size_t> read(std::uint64_t offset, std::string& bytes) const;
  [[nodiscard]] Result<std::uint64_t> size() const;
  // From the start. It must not outlive the spool.
  [[nodiscard]] rdb::ByteReader::ReadMore reader() const;
  // Frees the room of all before the offset, where the file system can.
  void discard_to(std::uint64_t offset);

  [[nodiscard]] std::FILE* file() const { return file_.get(); }
  [[nodiscard]] Error failure(const Error& cause) const;

 private:
  Spool(std::string content, std::string directory) : content_(std::move(content)), directory_(std::move(directory)) {}

  std::string content_, directory_;
  std::shared_ptr<std::FILE> file_;
  std::uint64_t discarded_ = 0;
};

}  // namespace ringkv::rows
