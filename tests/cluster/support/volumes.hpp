#pragma once

#include <fcntl.h>
#include <unistd.h>

#include <deque>
#include <filesystem>

#include "ringkv/client.hpp"
#include "tests/cluster/support/checks.hpp"
#include "tests/cluster/support/sandbox.hpp"
#include "tests/support/catch.hpp"

namespace ringkv::test {

// A small disk for each of a cluster's first nodes. It must outlive the cluster.
class Volumes {
 public:
  Volumes(std::size_t count, std::uint64_t bytes) {
    while (disks_.size() < count) disks_.push_back(SmallDisk::mount(bytes));
  }

  // Of a cluster with a founder on each.
  [[nodiscard]] ClusterOptions options() const {
    return {.nodes = disks_.size(), .prepare = [this, next = std::size_t{0}](NodeProcess& node) mutable {
              if (next < disks_.size()) node.data_dir = disks_[next++]->path() / "data";
            }};
  }
  [[nodiscard]] const std::deque<std::unique_ptr<SmallDisk>>& disks() const { return disks_; }

 private:
  std::deque<std::unique_ptr<SmallDisk>> disks_;
};

// The pairs that a get fails on or finds otherwise.
inline std::size_t count_unreadable(const Cluster& cluster, const Pairs& written) {
  Words keys;
  for (const auto& [key, value] : written) keys.push_back(key);
  std::size_t wrong = 0;
  auto pair = written.begin();
  for (const Result<Outcome>& found : Client({cluster.addresses(), 60s}).get_many(keys)) {
    wrong += !found || found->value != pair->second ? 1 : 0;
    ++pair;
  }
  return wrong;
}

// Those in the node's directory with that extension, or all, by name.
inline std::vector<std::filesystem::path> files_of(const NodeProcess& node, const std::string& extension = "") {
  std::vector<std::filesystem::path> files;
  for (const auto& entry : std::filesystem::directory_iterator(node.data_dir)) {
    if (extension.empty() || entry.path().extension() == extension) files.push_back(entry);
  }
  std::ranges::sort(files);
  return files;
}

inline void drop_from_page_cache(const NodeProcess& node) {
  for (const std::filesystem::path& path : files_of(node)) {
    const Descriptor file(open(path.c_str(), O_RDONLY | O_CLOEXEC), "opening a file of a node");
    check_call(fdatasync(file.number()), "syncing it");
    REQUIRE(posix_fadvise(file.number(), 0, 0, POSIX_FADV_DONTNEED) == 0);
  }
}

// Without the file that only holds the reserve.
inline std::uint64_t stored_bytes(const NodeProcess& node, const std::string& extension = "") {
  std::uint64_t bytes = 0;
  for (const std::filesystem::path& file : files_of(node, extension)) {
    std::error_code gone;
    const std::uint64_t size = std::filesystem::file_size(file, gone);
    if (!gone && file.filename() != "RESERVE") bytes += size;
  }
  return bytes;
}

}  // namespace ringkv::test
