#pragma once

#include <cstdio>
#include <memory>
#include <string>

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

// The file appears under its name only when finish() succeeds.
class BackupWriter {
 public:
  static Result<std::unique_ptr<BackupWriter>> create(const std::string& path);
  ~BackupWriter();

  Status add(const Row& row);
  Status finish();

 private:
  BackupWriter(std::string path, std::string partial, std::FILE* file);
  Status compress(std::string_view bytes, bool last);
  Status write(std::string_view bytes);

  std::string path_, partial_, block_;
  std::FILE* file_;
  std::shared_ptr<ZSTD_CCtx_s> zstd_;
  Checksum checksum_;
};

// Damage may show only after the last row, so read a backup once before trusting any.
class BackupSource final : public RowSource {
 public:
  static Result<BackupSource> open(const std::string& path);

  Result<std::optional<Row>> next() override;
  [[nodiscard]] std::optional<double> fraction_read() const override { return input_.fraction_read(); }
  [[nodiscard]] std::vector<std::string> notes() const override { return {}; }

 private:
  explicit BackupSource(Input input);
  Result<bool> refill();
  // Fewer bytes than that only at the end of the rows.
  Result<std::string> take(std::size_t bytes);
  Status check_ending();
  [[nodiscard]] Error damaged(std::string_view how) const;

  Input input_;
  std::string packed_;
  std::size_t used_ = 0;  // Of `packed_`.
  bool unpacked_all_ = false;
  std::shared_ptr<ZSTD_DCtx_s> zstd_;
  Checksum checksum_;
};

}  // namespace ringkv::kvctl
