#include "client/kvctl/formats/input.hpp"

#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cerrno>

#include "client/kvctl/cli/failure.hpp"
#include "ringkv/operation.hpp"

namespace ringkv::kvctl {

Result<Input> Input::open(const std::string& path) {
  if (path == "-") return Input(stdin, "standard input");
  std::FILE* file = std::fopen(path.c_str(), "rb");
  if (file == nullptr) return system_error("cannot open " + path);
  Input input(file, path);
  struct stat facts{};
  if (fstat(fileno(file), &facts) == 0 && S_ISREG(facts.st_mode)) input.size_ = facts.st_size;
  return input;
}

Result<bool> Input::read(std::string& bytes) {
  pollfd readable{.fd = fileno(file_.get()), .events = POLLIN};
  if (before_waiting_ && poll(&readable, 1, 0) == 0) before_waiting_();
  std::array<char, 64 * kKiB> block;
  ssize_t size = 0;
  while ((size = ::read(readable.fd, block.data(), block.size())) < 0) {
    if (errno != EAGAIN && errno != EINTR) return system_error("cannot read " + name_);
    poll(&readable, 1, -1);
  }
  bytes.append(block.data(), static_cast<std::size_t>(size));
  offset_ += static_cast<std::uint64_t>(size);
  return size > 0;
}

std::optional<double> Input::fraction_read() const {
  if (!size_ || *size_ == 0) return std::nullopt;
  return static_cast<double>(offset_) / static_cast<double>(*size_);
}

}  // namespace ringkv::kvctl
