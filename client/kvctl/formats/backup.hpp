#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "client/kvctl/formats/input.hpp"
#include "client/kvctl/formats/row.hpp"

struct ZSTD_CCtx_s;
struct ZSTD_DCtx_s;
struct XXH3_state_s;

// The file of `kvctl backup`. docs/operations.md gives its format.

namespace ringkv::kvctl {

class Checksum {
 public:
  Checksum();
  void add(std::string_view bytes);
  [[nodiscard]] std::string bytes() const;

 private:
  std::shared_ptr<XXH3_state_s> state_;
};

// A setting of the cluster, spelt as its user would.
struct SavedSetting {
  std::string name, value;
  bool operator==(const SavedSetting&) const = default;
};

// Hands a backup's bytes to a sink, whose failures it passes on. Call begin(), add() for each row, and finish().
class BackupWriter {
 public:
  using Sink = std::function<Status(std::string_view)>;
  explicit BackupWriter(Sink sink);

  Status begin(const std::vector<SavedSetting>& settings);
  Status add(const Row& row);
  Status finish();

 private:
  Status add_record(char kind, const Row& row, std::string_view value);
  Status compress(std::string_view bytes, bool last);
  Status write(std::string_view bytes);

  Sink sink_;
  std::string block_;
  std::shared_ptr<ZSTD_CCtx_s> zstd_;
  Checksum checksum_;
};

// Reads a backup of any version. Damage may show only after the last row, so read it once before trusting any.
class BackupSource final : public RowSource {
 public:
  static Result<BackupSource> open(Input input);
  // From the start, once the last row is read.
  Result<BackupSource> again() &&;

  // Complete once the last row is read.
  [[nodiscard]] const std::vector<SavedSetting>& settings() const { return settings_; }
  Status read(const TakeRow& take_row) override;
  [[nodiscard]] std::optional<double> fraction_read() const override { return input_.fraction_read(); }
  [[nodiscard]] std::vector<std::string> notes() const override { return {}; }

 private:
  explicit BackupSource(Input input);
  // Each gives nothing at the end.
  Result<std::optional<Row>> next();
  Result<std::optional<Row>> take_record(char& kind);
  Result<bool> refill();
  Status read_ahead(std::size_t bytes);
  // Fewer bytes than that only at the end of the rows.
  Result<std::string> take(std::size_t bytes);
  Status check_ending();
  [[nodiscard]] Error damaged(std::string_view how) const;

  Input input_;
  std::uint64_t version_ = 0;
  std::vector<SavedSetting> settings_;
  std::string packed_;
  std::size_t used_ = 0;  // Of `packed_`.
  bool unpacked_all_ = false;
  std::shared_ptr<ZSTD_DCtx_s> zstd_;
  Checksum checksum_;
  PartOrder parts_;
};

}  // namespace ringkv::kvctl
