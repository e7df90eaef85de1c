#include "client/kvctl/formats/input.hpp"

#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cerrno>

#include "client/kvctl/cli/failure.hpp"
#include "client/kvctl/cli/interrupt.hpp"
#include "common/base/text.hpp"
#include "ringkv/operation.hpp"

namespace ringkv::kvctl {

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
  if (!unread_.empty()) {
    if (const Status kept = copy_ ? copy_->append(unread_) : Status::ok(); !kept) return kept.error();
    bytes += std::exchange(unread_, "");
    return true;
  }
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
  if (const Status kept = copy_ ? copy_->append({block.data(), count}) : Status::ok(); !kept) return kept.error();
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
  Result<Spool> spool = Spool::create("a copy of " + name_);
  if (!spool) return spool.error();
  copy_ = std::move(*spool);
  return Status::ok();
}

Status Input::rewind(std::uint64_t offset) {
  if (copy_) {
    std::FILE* kept = fdopen(dup(fileno(copy_->file())), "rb");
    if (kept == nullptr) return system_error("cannot read " + name_ + " again");
    file_.reset(kept);
    copy_.reset();
    size_ = offset_;
  }
  offset_ = offset;
  ended_ = false;
  unread_.clear();
  const bool moved = lseek(fileno(file_.get()), static_cast<off_t>(offset), SEEK_SET) >= 0;
  return moved ? Status::ok() : system_error("cannot read " + name_ + " again");
}

bool Input::terminal() const { return isatty(fileno(file_.get())) != 0; }

std::optional<double> Input::fraction_read() const {
  if (!size_ || *size_ == 0) return std::nullopt;
  return static_cast<double>(offset_) / static_cast<double>(*size_);
}

}  // namespace ringkv::kvctl
