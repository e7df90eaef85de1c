#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "client/kvctl/cli/arguments.hpp"
#include "client/kvctl/formats/input.hpp"

namespace ringkv::kvctl {

// --encoding, for a command that reads text.
[[nodiscard]] Option encoding_option();

// A line ends with LF, CRLF or CR.
struct LineCounter {
  std::uint64_t line = 1;
  bool after_cr = false;

  void pass(std::string_view text) {
    for (const char c : text) {
      if (c == '\r' || (c == '\n' && !after_cr)) ++line;
      after_cr = c == '\r';
    }
  }
};

// The text of a file, in UTF-8 and without a byte-order mark. An error names the input, and a view lasts until the next
// call that reads.
class TextInput {
 public:
  // `encoding` is a name that iconv knows, "binary" for the bytes as they are, or empty for UTF-8.
  static Result<TextInput> open(const std::string& path, const std::string& encoding);
  static Result<TextInput> open(Input input, const std::string& encoding);

  // Some of what comes next. Empty at the end.
  Result<std::string_view> peek();
  // That many lines with their ends, or as much of them as there is and as fits.
  Result<std::string_view> peek_lines(std::size_t count, std::size_t max_bytes);
  // Moves past some of what was peeked at.
  void skip(std::size_t bytes);
  // Skips blank lines, and peeks at the one that follows. Empty at the end.
  Result<std::string_view> peek_nonblank_line(std::size_t max_bytes);
  // Hands over each line that is not blank, without its end. Meanwhile position() is at its start.
  Status for_each_line(std::size_t max_bytes, const std::function<Status(std::string_view)>& take);

  [[nodiscard]] LineCounter position() const { return position_; }
  [[nodiscard]] Error error_at(std::uint64_t line, std::string_view problem) const;
  Input& input() { return input_; }
  [[nodiscard]] const Input& input() const { return input_; }

 private:
  TextInput(Input input, std::string start, std::string encoding)
      : input_(std::move(input)), encoding_(std::move(encoding)), bytes_(std::move(start)) {}

  [[nodiscard]] std::string_view ahead() const { return std::string_view(text_).substr(skipped_); }
  Result<bool> fill();
  bool decode();
  [[nodiscard]] Error undecodable() const;

  Input input_;
  std::string encoding_;
  std::shared_ptr<void> iconv_;  // Null for binary.
  std::string bytes_, text_;     // Before and after it.
  std::size_t skipped_ = 0;      // Of `text_`.
  LineCounter position_;
};

}  // namespace ringkv::kvctl
