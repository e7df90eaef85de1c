#pragma once

#include <functional>
#include <string>
#include <vector>

#include "client/kvctl/formats/input.hpp"
#include "client/kvctl/formats/row.hpp"

// The file of `kvctl backup`. docs/operations.md gives its format.

namespace ringkv::kvctl {

// The name of a setting whose value is an ACL user: the words of its line in ACL LIST, with tabs between them.
inline constexpr std::string_view kUserSetting = "user";

// A setting of the cluster, spelt as its user would.
struct SavedSetting {
  std::string name, value;
  bool operator==(const SavedSetting&) const = default;
};

using WriteBytes = std::function<Status(std::string_view)>;
Status write_backup(const std::vector<SavedSetting>& settings, RowSource& rows, const WriteBytes& write);

// Reads a backup of any version. Damage may show only after the last row, so read it once before trusting any.
class BackupSource final : public RowSource {
 public:
  explicit BackupSource(Input& input) : input_(input) {}

  Status read(const TakeRow& take) override;
  [[nodiscard]] std::optional<double> fraction_read() const override { return input_.fraction_read(); }
  // Complete once the last row is read.
  [[nodiscard]] const std::vector<SavedSetting>& settings() const { return settings_; }

 private:
  Input& input_;
  std::vector<SavedSetting> settings_;
};

}  // namespace ringkv::kvctl
