#pragma once

#include <chrono>
#include <optional>
#include <string>

#include "node/store/engine.hpp"

namespace ringkv {

// The file system under a data directory, and the file in it that holds part of the reserve. Its calls block, and must
// not overlap.
class Volume {
 public:
  explicit Volume(const std::string& directory) : directory_(directory), ballast_(directory + "/RESERVE") {}

  // Gives the capacity and what is available, the ballast included. A file system that does not tell is boundless.
  [[nodiscard]] DiskSpace measure() const;
  // Makes the ballast or lets go of it, as that measure asks. Unless `at_once`, the shortage must have lasted a moment,
  // or the program that is filling the disk would take the ballast too.
  void trim_ballast(const DiskSpace& disk, bool at_once);
  // Whether a small file can be written and synced.
  [[nodiscard]] bool works() const;

 private:
  [[nodiscard]] std::uint64_t ballast_bytes() const;

  std::string directory_, ballast_;
  std::optional<std::chrono::steady_clock::time_point> short_since_;
};

}  // namespace ringkv
