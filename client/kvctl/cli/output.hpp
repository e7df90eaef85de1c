#pragma once

#include <string>
#include <string_view>

#include "ringkv/result.hpp"

namespace ringkv::kvctl {

// Buffered standard output. The first failure sticks and later writes are dropped, so only a long loop needs to look.
class Output {
 public:
  Output();

  void write(std::string_view bytes);
  void line(std::string_view text);
  Status flush();

  [[nodiscard]] bool terminal() const { return terminal_; }
  [[nodiscard]] bool failed() const { return !status_; }
  // The failure is that of a pipe whose reader has had enough, as `head` does.
  [[nodiscard]] bool reader_left() const { return reader_left_; }
  // Finds that out without a write, for a command that may have nothing to say for long.
  void look_for_reader();

 private:
  void write_through(std::string_view bytes);

  bool terminal_;
  bool reader_left_ = false;
  std::string buffer_;
  Status status_ = Status::ok();
};

}  // namespace ringkv::kvctl
