#include "client/kvctl/formats/input.hpp"

#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstdlib>

#include "client/kvctl/cli/failure.hpp"
#include "client/kvctl/cli/interrupt.hpp"
#include "common/base/text.hpp"
#include "ringkv/operation.hpp"

namespace ringkv::kvctl {
namespace {

// Not /tmp, which is often held in memory.
std::string spool_directory() {
  const char* chosen = std::getenv("TMPDIR");
  return chosen != nullptr && *chosen != '\0' ? chosen : "/var/tmp";
}

Error cannot_keep(const std::string& name) {
  const Error error = system_error("cannot keep a copy of " + name + " in " + spool_directory());
  return invalid("{}; TMPDIR names another directory", error.message);
}

}  // namespace

Result<Input> Input::open(const std::string& path) {
  if (path == "-") return Input(stdin, "standard input");
  std::FILE* file = std::fopen(path.c_str(), "rb");
  if (file == nullptr) return system_error("cannot open " + path);
  Input input(file, path);
  struct stat facts{};
  if (fstat(fileno(file), &facts) == 0 && S_ISREG(facts.st_mode)) input.size_ = facts.st_size;
  input.directory_ = S_ISDIR(facts.st_mode);
  return input;
}

Result<bool> Input::read(std::string& bytes) {
  if (ended_) return false;  // A terminal would wait for a second Ctrl-D.
  pollfd readable{.fd = fileno(file_.get()), .events = POLLIN};
  if (before_waiting_ && poll(&readable, 1, 0) == 0) before_waiting_();
  std::array<char, 64 * kKiB> block;
  ssize_t size = -1;
  while (size < 0 && check_interrupt()) {
    if (poll(&readable, 1, kInterruptPoll / 1ms) <= 0) continue;
    size = ::read(readable.fd, block.data(), block.size());
    if (size < 0 && errno != EAGAIN && errno != EINTR) return system_error("cannot read " + name_);
  }
  // Ctrl-C ends a pipe's writer too, and its last line may be cut short.
  if (const Status going = check_interrupt(); !going) return going.error();
  const auto count = static_cast<std::size_t>(size);
  if (copy_ && std::fwrite(block.data(), 1, count, copy_.get()) != count) return cannot_keep(name_);
  bytes.append(block.data(), count);
  offset_ += count;
  ended_ = count == 0;
  return !ended_;
}

Result<std::string> Input::read_all(std::size_t limit) {
  for (std::string bytes; bytes.size() <= limit;) {
    const Result<bool> more = read(bytes);
    if (!more) return more.error();
    if (!*more) return bytes;
  }
  return invalid("{} is over the limit of {}", name_, format_bytes(limit));
}

Status Input::keep_for_rewind() {
  if (repeatable()) return Status::ok();
  std::string path = spool_directory() + "/kvctl-XXXXXX";
  const int descriptor = mkstemp(path.data());
  if (descriptor < 0 || unlink(path.c_str()) != 0) return cannot_keep(name_);
  copy_.reset(fdopen(descriptor, "w+b"));
  return copy_ ? Status::ok() : cannot_keep(name_);
}

Status Input::rewind() {
  if (copy_) {
    if (std::fflush(copy_.get()) != 0) return cannot_keep(name_);
    file_ = std::move(copy_);
    size_ = offset_;
  }
  offset_ = 0;
  ended_ = false;
  return lseek(fileno(file_.get()), 0, SEEK_SET) == 0 ? Status::ok() : system_error("cannot read " + name_ + " again");
}

bool Input::terminal() const { return isatty(fileno(file_.get())) != 0; }

std::optional<double> Input::fraction_read() const {
  if (!size_ || *size_ == 0) return std::nullopt;
  return static_cast<double>(offset_) / static_cast<double>(*size_);
}

}  // namespace ringkv::kvctl
