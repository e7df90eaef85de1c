#include "node/journal/directory.hpp"

#include <fcntl.h>
#include <rocksdb/env.h>
#include <unistd.h>

#include <algorithm>
#include <filesystem>

#include "node/journal/disk_errors.hpp"

namespace ringkv {
namespace {

namespace fs = std::filesystem;

// This node has made no entry in one that it may not read, or whose file system is read-only or cannot sync.
Status sync_ancestor(const fs::path& path) {
  const int directory = ::open(path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  const int error = directory >= 0 && ::fsync(directory) == 0 ? 0 : errno;
  if (directory >= 0) ::close(directory);
  if (error == 0 || error == EACCES || error == EROFS || error == EINVAL) return Status::ok();
  return status_of(failure_of(path, error));
}

std::error_code keep_to_owner(const fs::path& path, fs::perms present) {
  constexpr fs::perms kOfOthers = fs::perms::group_all | fs::perms::others_all;
  std::error_code error;
  if ((present & kOfOthers) != fs::perms::none) fs::permissions(path, kOfOthers, fs::perm_options::remove, error);
  return error;
}

}  // namespace

Status make_directory(const std::string& directory) {
  std::error_code error;
  fs::create_directories(directory, error);
  if (error) return invalid(error.message());
  // At every start, since whoever made them may not have lived to sync them.
  for (fs::path path = fs::canonical(directory, error); path.has_relative_path(); path = path.parent_path()) {
    if (Status synced = sync_ancestor(path.parent_path()); !synced) return synced;
  }
  return error ? invalid(error.message()) : Status::ok();
}

Status make_private(const std::string& directory) {
  std::error_code error;
  const fs::perms rights = fs::status(directory, error).permissions();
  if (error) return invalid(error.message());
  if ((rights & fs::perms::sticky_bit) != fs::perms::none) return invalid("it is a shared directory");
  // Its files are worth closing even if it belongs to another user, as a mounted volume often does.
  std::error_code refusal = keep_to_owner(directory, rights);
  for (const fs::directory_entry& entry : fs::directory_iterator(directory, error)) {
    const fs::file_status file = entry.symlink_status(error);
    if (!fs::is_regular_file(file)) continue;
    if (const std::error_code refused = keep_to_owner(entry, file.permissions())) refusal = refused;
  }
  return refusal ? invalid(refusal.message()) : Status::ok();
}

Status sync_directory(rocksdb::Env& env, const std::string& directory) {
  std::unique_ptr<rocksdb::Directory> entries;
  const rocksdb::Status opened = env.NewDirectory(directory, &entries);
  return status_of(opened.ok() ? entries->Fsync() : opened);
}

std::vector<std::string> files_ending(rocksdb::Env& env, const std::string& directory, std::string_view suffix) {
  std::vector<std::string> names;
  env.GetChildren(directory, &names).PermitUncheckedError();
  std::erase_if(names,
                [suffix](const std::string& name) { return !name.ends_with(suffix) || std::isdigit(name[0]) == 0; });
  std::ranges::sort(names, {}, [](const std::string& name) { return std::pair(name.size(), name); });
  return names;
}

}  // namespace ringkv
