#pragma once

#include <cstdio>
#include <functional>
#include <memory>

#include "client/kvctl/formats/input.hpp"
#include "common/rdb/byte_reader.hpp"
#include "ringkv/commands.hpp"

// An archive's file of changes, which only grows. docs/operations.md gives its format.

namespace ringkv::kvctl {

// The place just after a cut, or the start.
struct ChangeMark {
  std::uint64_t cut = 0;
  std::uint64_t bytes = 0;
  std::uint64_t checksum = 0;  // Seeds that of the next block, so that none can be left out or be another file's.
};

// After a failure, open another.
class ChangeFileWriter {
 public:
  // Creates the file if need be, and drops whatever follows the mark.
  static Result<ChangeFileWriter> open(const std::string& path, ChangeMark from);

  Status add(Database database, const CommandWords& words);
  // Returns once all up to it is synced.
  Result<ChangeMark> end_cut(std::uint64_t cut);

 private:
  ChangeFileWriter(std::string path, std::FILE* file, ChangeMark from);
  Status put_block(std::string_view plain, std::uint64_t cut);

  std::string path_;
  std::shared_ptr<std::FILE> file_;
  ChangeMark end_;
  std::string plain_;  // Less than a block.
};

// Holds one block and one command at a time.
class ChangeFileReader {
 public:
  using TakeChange = std::function<Status(Database, CommandWords)>;

  ChangeFileReader(Input& input, ChangeMark start);

  // Reads up to the next cut. Without `take` it only compares checksums. An error is that of `take`, or names the file
  // and the offset.
  Status next_cut(const TakeChange& take = nullptr);
  [[nodiscard]] const ChangeMark& last_cut() const { return last_cut_; }
  // The failure was that the file ends too soon.
  [[nodiscard]] bool is_truncated() const { return is_truncated_; }

 private:
  // Returns its cut, or 0.
  std::uint64_t read_block(const TakeChange& take);
  std::string_view peek_whole(std::size_t count);
  void unpack(std::string_view packed, const TakeChange& take);

  Input& input_;
  rdb::ByteReader in_;
  ChangeMark last_cut_;
  std::uint64_t checksum_;
  std::string block_, plain_;
  bool is_truncated_ = false;
};

}  // namespace ringkv::kvctl
