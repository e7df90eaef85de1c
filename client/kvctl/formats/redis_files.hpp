#pragma once

#include "client/kvctl/formats/command_log.hpp"
#include "client/kvctl/formats/signatures.hpp"
#include "client/kvctl/formats/snapshot_rows.hpp"

namespace ringkv::kvctl {

// What a Redis has saved: a snapshot, a log of commands, or the one and then the other, in one file or in several. It
// can be read any number of times. Its rows are those of the snapshot.
class RedisFiles final : public RowSource {
 public:
  using TakeCommand = std::function<Status(Replay)>;

  // The input is a directory, or else unread and of that kind.
  static Result<RedisFiles> open(Input input, RedisFile kind, const SnapshotOptions& options);

  Status read(const TakeRow& take) override;
  // Call it once read() has succeeded. An error names the file and the offset, unless it is that of `take`.
  Status read_commands(const TakeCommand& take);
  // Of the file that is being read.
  [[nodiscard]] std::optional<double> fraction_read() const override { return files_[reading_].input.fraction_read(); }

  [[nodiscard]] std::uint64_t oversized() const { return remarks_.oversized; }
  [[nodiscard]] std::vector<std::string> notes() const;

 private:
  struct File {
    Input input;
    bool has_snapshot = false;
    std::uint64_t commands_at = 0;
  };

  explicit RedisFiles(const SnapshotOptions& options) : options_(options) {}
  Status add(Input input, RedisFile kind);
  Status add_listed(Input& manifest);
  Status add_directory(const std::string& path);
  Result<rdb::ByteReader::ReadMore> begin_reading(std::size_t index, std::uint64_t offset);

  SnapshotOptions options_;
  std::vector<File> files_;
  std::size_t reading_ = 0;
  SnapshotRemarks remarks_;
  std::vector<std::string> notes_;
};

}  // namespace ringkv::kvctl
