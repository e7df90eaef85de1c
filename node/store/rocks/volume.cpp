#include "node/store/rocks/volume.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <filesystem>

#include "node/store/space.hpp"

namespace ringkv {
namespace {

constexpr Duration kLastingShortage = 50ms;

}  // namespace

std::uint64_t Volume::ballast_bytes() const {
  std::error_code absent;
  const std::uint64_t bytes = std::filesystem::file_size(ballast_, absent);
  return absent ? 0 : bytes;
}

DiskSpace Volume::measure() const {
  std::error_code unknown;
  const std::filesystem::space_info info = std::filesystem::space(directory_, unknown);
  if (unknown || info.capacity == 0) return {};
  return {.capacity = info.capacity, .available = info.available + ballast_bytes()};
}

void Volume::trim_ballast(const DiskSpace& disk, bool at_once) {
  if (space::wants_ballast(disk)) {
    short_since_.reset();
    if (ballast_bytes() > 0) return;
    const int file = ::open(ballast_.c_str(), O_WRONLY | O_CREAT | O_CLOEXEC, 0644);
    if (file < 0) return;
    if (::fallocate(file, 0, 0, static_cast<off_t>(space::ballast(disk.capacity))) != 0)
      std::ignore = ::ftruncate(file, 0);
    ::close(file);
  } else if (space::needs_ballast_back(disk)) {
    const auto now = std::chrono::steady_clock::now();
    if (!short_since_) short_since_ = now;
    if (at_once || now - *short_since_ >= kLastingShortage) ::unlink(ballast_.c_str());
  }
}

bool Volume::works() const {
  const std::string path = directory_ + "/PROBE";
  const int file = ::open(path.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0644);
  if (file < 0) return false;
  const bool written = ::write(file, path.data(), path.size()) > 0 && ::fdatasync(file) == 0;
  ::close(file);
  ::unlink(path.c_str());
  return written;
}

}  // namespace ringkv
