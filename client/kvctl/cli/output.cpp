#include "client/kvctl/cli/output.hpp"

#include <poll.h>
#include <unistd.h>

#include <cerrno>
#include <climits>

#include "client/kvctl/cli/failure.hpp"
#include "client/kvctl/cli/interrupt.hpp"
#include "client/kvctl/cli/progress.hpp"
#include "ringkv/operation.hpp"

namespace ringkv::kvctl {
namespace {

constexpr std::size_t kBufferBytes = 64 * kKiB;
constexpr int kBlockedMs = 1000;

}  // namespace

Output::Output() : terminal_(isatty(STDOUT_FILENO) != 0) {}

void Output::write(std::string_view bytes) {
  if (!terminal_ && buffer_.size() + bytes.size() <= kBufferBytes) {
    buffer_ += bytes;
  } else if (flush()) {
    write_through(bytes);
  }
}

void Output::line(std::string_view text) {
  write(text);
  write("\n");
}

Status Output::flush() {
  write_through(buffer_);
  buffer_.clear();
  return status_;
}

void Output::look_for_reader() {
  pollfd stream{.fd = STDOUT_FILENO};
  if (poll(&stream, 1, 0) <= 0 || (stream.revents & POLLERR) == 0) return;
  reader_left_ = true;
  status_ = invalid("standard output has no reader");
}

void Output::write_through(std::string_view bytes) {
  if (terminal_) Progress::erase();
  while (status_ && !bytes.empty()) {
    pollfd writable{.fd = STDOUT_FILENO, .events = POLLOUT};
    if (while_blocked_ && poll(&writable, 1, kBlockedMs) <= 0) {
      status_ = check_interrupt();
      if (status_) while_blocked_();
      continue;
    }
    // A pipe that has any room has that much.
    const std::size_t size = while_blocked_ ? std::min<std::size_t>(bytes.size(), PIPE_BUF) : bytes.size();
    const ssize_t written = ::write(STDOUT_FILENO, bytes.data(), size);
    if (written >= 0) {
      bytes.remove_prefix(static_cast<std::size_t>(written));
    } else if (errno == EAGAIN) {  // Whoever shares the pipe has made it non-blocking.
      poll(&writable, 1, -1);
    } else if (errno != EINTR) {
      reader_left_ = errno == EPIPE;
      status_ = system_error("cannot write to standard output");
    }
    if (status_ && !bytes.empty()) status_ = check_interrupt();
  }
}

}  // namespace ringkv::kvctl
