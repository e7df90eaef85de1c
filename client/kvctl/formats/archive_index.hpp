#pragma once

#include <string>
#include <vector>

#include "client/kvctl/formats/change_file.hpp"

// The list of what an archive's directory holds. It is replaced after each cut is synced, so what a file has beyond it
// is a torn tail, and what a file lacks of it is damage. docs/operations.md gives its format.

namespace ringkv::kvctl {

// A backup, and the changes since. A gap in the history begins another.
struct Generation {
  std::uint64_t number = 1;
  std::uint64_t first_cut = 0, backup_checksum = 0;
  std::uint64_t last_cut = 0, change_bytes = 0;

  [[nodiscard]] ChangeMark start() const { return {first_cut, 0, backup_checksum}; }
};

struct ArchiveIndex {
  static constexpr std::string_view kName = "archive";

  std::string directory;
  std::uint64_t cluster = 0;
  std::vector<Generation> generations;  // The oldest first.

  static Result<ArchiveIndex> read(const std::string& directory);
  // Atomic and synced, as are the names of the directory's other files.
  Status write() const;

  [[nodiscard]] std::string path() const { return directory + '/' + std::string(kName); }
  [[nodiscard]] std::string backup_path(const Generation& generation) const;
  [[nodiscard]] std::string changes_path(const Generation& generation) const;
  // The checksum with which its backup ends now. It reads nothing else.
  Result<std::uint64_t> backup_checksum(const Generation& generation) const;
  // Compares that with the one in the list.
  Status check_backup_is_own(const Generation& generation) const;
};

}  // namespace ringkv::kvctl
