#include "client/kvctl/formats/whole_file.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <filesystem>

#include "client/kvctl/cli/failure.hpp"

namespace ringkv::kvctl {

Result<std::unique_ptr<WholeFile>> WholeFile::create(const std::string& path) {
  std::error_code unknown;
  if (std::filesystem::exists(path, unknown) && !std::filesystem::is_regular_file(path, unknown)) {
    return invalid("{} is not an ordinary file; give one, or - for standard output", quote(path));
  }
  std::string partial = path + ".partial-XXXXXX";
  const int descriptor = mkstemp(partial.data());
  std::FILE* file = descriptor < 0 ? nullptr : fdopen(descriptor, "wb");
  if (file == nullptr) return system_error("cannot write " + quote(path));
  return std::unique_ptr<WholeFile>(new WholeFile(path, partial, file));
}

WholeFile::~WholeFile() {
  std::fclose(file_);
  if (!partial_.empty()) unlink(partial_.c_str());
}

Status WholeFile::write(std::string_view bytes) {
  if (std::fwrite(bytes.data(), 1, bytes.size(), file_) == bytes.size()) return Status::ok();
  return system_error("cannot write " + quote(path_));
}

Status WholeFile::commit() {
  if (std::fflush(file_) != 0 || fsync(fileno(file_)) != 0 || std::rename(partial_.c_str(), path_.c_str()) != 0) {
    return system_error("cannot write " + quote(path_));
  }
  partial_.clear();
  return sync_directory(std::filesystem::absolute(path_).parent_path());
}

Status sync_directory(const std::string& path) {
  const int directory = ::open(path.c_str(), O_RDONLY);
  if (directory < 0) return Status::ok();
  Status synced = fsync(directory) == 0 ? Status::ok() : system_error("cannot sync " + quote(path));
  close(directory);
  return synced;
}

}  // namespace ringkv::kvctl
