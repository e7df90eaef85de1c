#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "client/kvctl/cli/arguments.hpp"
#include "client/kvctl/formats/encoding.hpp"
#include "client/kvctl/formats/input.hpp"

namespace ringkv::kvctl {

// --encoding, for a command that reads lines.
[[nodiscard]] Option encoding_option();

struct Line {
  std::uint64_t number = 0;  // From 1.
  std::string text;
  std::string_view ending;  // LF, CRLF or CR, or nothing at the end of the input.
};

// The lines of a text file as people save it, in UTF-8 and without a byte-order mark.
//
// An empty `encoding` is found out: UTF-8, UTF-16, UTF-32, or else Windows-1252. "binary" leaves the bytes as they are.
class LineReader {
 public:
  static Result<LineReader> open(const std::string& path, std::string encoding, std::size_t max_line_bytes);

  // Nothing at the end. An error names the input and the line.
  Result<std::optional<Line>> next() { return take(false); }
  // The same, but a long line comes in pieces, of which only the last has an ending.
  Result<std::optional<Line>> next_piece() { return take(true); }
  // The start of the first line that is not blank, still undecoded. It lasts until the next call.
  Result<std::string_view> peek();

  [[nodiscard]] Error error_at(std::uint64_t line, std::string_view problem) const;
  // A warning for the user, if the encoding was a guess.
  [[nodiscard]] std::optional<std::string> guess() const;
  Input& input() { return input_; }
  [[nodiscard]] const Input& input() const { return input_; }

 private:
  LineReader(Input input, std::string encoding, std::size_t max_line_bytes)
      : input_(std::move(input)), encoding_(std::move(encoding)), max_line_bytes_(max_line_bytes) {}

  Status choose_encoding();
  Status fill();
  Result<std::optional<Line>> take(bool in_pieces);
  Status decode(Line& line);

  Input input_;
  std::string encoding_;
  std::size_t max_line_bytes_;
  std::optional<Transcoder> transcoder_;  // For the whole input, when that is in a known encoding other than UTF-8.
  std::optional<Transcoder> windows_;     // For single lines, when the encoding is open.
  std::string bytes_, text_;              // Before and after the transcoder.
  std::size_t start_ = 0;                 // Of the next line in `text_`.
  bool ended_ = false, undecodable_ = false;
  bool in_line_ = false;  // The last piece did not end its line.
  std::uint64_t lines_ = 0;
  std::uint64_t utf8_line_ = 0, windows_line_ = 0;  // The first evidence for each.
};

}  // namespace ringkv::kvctl
