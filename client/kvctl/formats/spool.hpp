#pragma once

#include <cstdio>
#include <memory>
#include <string>

#include "common/rdb/byte_reader.hpp"

namespace ringkv::kvctl {

// Bytes that wait on disk, in a file with no name under TMPDIR. One thread may append while another reads what it knows
// to be there.
class Spool {
 public:
  // `content` says what it is for, in errors.
  static Result<Spool> create(std::string content);

  Status append(std::string_view bytes);
  // Appends to `bytes` some of what follows the offset, and returns how many. 0 at the end.
  Result<std::size_t> read(std::uint64_t offset, std::string& bytes) const;
  // From the start. It must not outlive the spool.
  [[nodiscard]] rdb::ByteReader::ReadMore reader() const;
  // Frees the room of all before the offset, where the file system can.
  void discard_to(std::uint64_t offset);

  [[nodiscard]] std::FILE* file() const { return file_.get(); }
  [[nodiscard]] Error failure(const Error& cause) const;

 private:
  explicit Spool(std::string content) : content_(std::move(content)) {}

  std::string content_;
  std::shared_ptr<std::FILE> file_;
  std::uint64_t discarded_ = 0;
};

}  // namespace ringkv::kvctl
