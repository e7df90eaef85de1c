#pragma once

#include <dirent.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <filesystem>
#include <fstream>
#include <iterator>
#include <map>
#include <optional>
#include <string>

namespace ringkv::test {

// What a disk is sure to have of one data directory: each file's bytes as of its last sync, and the directory's entries
// as of its own. A node keeps it up to date through preload.cpp, in a way that a kill at any moment leaves valid.
class SyncedState {
 public:
  using Path = std::filesystem::path;
  using Entries = std::map<std::string, ino_t>;

  // All lives under that directory.
  explicit SyncedState(Path root) : root_(std::move(root)) {}

  [[nodiscard]] Path data_dir() const { return root_ / "data"; }
  [[nodiscard]] bool has_directory() const { return exists(notes() / "rooted"); }

  [[nodiscard]] Entries synced_entries() const {
    Entries entries;
    std::ifstream lines(notes() / "entries");
    for (std::string name; lines >> name;) lines >> entries[name];
    return entries;
  }
  [[nodiscard]] Entries present_entries() const {
    std::optional<Entries> entries;
    while (!entries) entries = try_listing();
    return *entries;
  }
  // Of a file that either has, even if it has been deleted.
  [[nodiscard]] std::string synced_bytes(ino_t file) const { return read(copy_of(file)); }
  [[nodiscard]] std::string present_bytes(ino_t file) const { return read(link_to(file)); }

  // The path may be a link in /proc/self/fd.
  void note_sync(const Path& path) const {
    std::filesystem::create_directory(notes());
    std::error_code absent;
    if (equivalent(path, root_, absent) && exists(data_dir())) std::ofstream(notes() / "rooted").flush();
    if (equivalent(path, data_dir(), absent)) note_entries();
    if (is_regular_file(path)) note_bytes(path);
  }
  void forget() const { remove_all(notes()); }

 private:
  static std::string read(const Path& path) {
    std::error_code absent;
    const std::uintmax_t size = file_size(path, absent);
    std::string bytes(absent ? 0 : size, '\0');
    std::ifstream(path).read(bytes.data(), std::ssize(bytes));
    return bytes;
  }

  [[nodiscard]] Path notes() const { return root_ / "notes"; }
  [[nodiscard]] Path copy_of(ino_t file) const { return notes() / ("synced-" + std::to_string(file)); }
  [[nodiscard]] Path link_to(ino_t file) const { return notes() / ("present-" + std::to_string(file)); }

  // A link of its own keeps a deleted file's bytes, and its number from being used again. False if it is gone.
  [[nodiscard]] bool hold(const Path& path, ino_t file) const {
    const int descriptor = open(path.c_str(), O_PATH | O_CLOEXEC);
    const std::string opened = "/proc/self/fd/" + std::to_string(descriptor);
    struct stat status{};
    bool held = fstat(descriptor, &status) == 0 && status.st_ino == file;
    if (held && linkat(AT_FDCWD, opened.c_str(), AT_FDCWD, link_to(file).c_str(), AT_SYMLINK_FOLLOW) != 0) {
      held = errno == EEXIST;
    }
    close(descriptor);
    return held;
  }

  // Nothing if another thread renames or deletes a file meanwhile.
  [[nodiscard]] std::optional<Entries> try_listing() const {
    std::filesystem::create_directory(notes());
    Entries entries;
    DIR* directory = opendir(data_dir().c_str());
    if (directory == nullptr) return entries;
    while (const dirent* entry = readdir(directory)) {
      if (entry->d_name[0] != '.') entries[entry->d_name] = entry->d_ino;
    }
    closedir(directory);
    for (const auto& [name, file] : entries) {
      if (!hold(data_dir() / name, file)) return std::nullopt;
    }
    return entries;
  }

  void note_entries() const {
    std::ofstream lines(notes() / "next");
    for (const auto& [name, file] : present_entries()) lines << name << ' ' << file << '\n';
    lines.close();
    std::filesystem::rename(notes() / "next", notes() / "entries");
  }

  // Over the last copy, so that a kill leaves a sync that is partly done.
  void note_bytes(const Path& path) const {
    struct stat status{};
    if (stat(path.c_str(), &status) != 0 || !hold(path, status.st_ino)) return;
    const std::string bytes = present_bytes(status.st_ino);
    const Path copy = copy_of(status.st_ino);
    std::ofstream(copy, std::ios::app).flush();
    std::fstream(copy, std::ios::in | std::ios::out).write(bytes.data(), std::ssize(bytes));
    resize_file(copy, bytes.size());
  }

  Path root_;
};

}  // namespace ringkv::test
