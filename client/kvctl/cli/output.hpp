#pragma once

#include <functional>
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
  // Has the callback called every second for as long as the reader takes nothing.
  void while_blocked(std::function<void()> callback) { while_blocked_ = std::move(callback); }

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
  std::function<void()> while_blocked_;
  Status status_ = Status::ok();
};

}  // namespace ringkv::kvctl
