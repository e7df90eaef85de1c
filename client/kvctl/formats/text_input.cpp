#include "client/kvctl/formats/text_input.hpp"

#include <iconv.h>

#include <array>
#include <cerrno>

#include "client/kvctl/cli/failure.hpp"
#include "client/kvctl/formats/signatures.hpp"
#include "common/base/text.hpp"

namespace ringkv::kvctl {

Option encoding_option() {
  return {"--encoding", "NAME", "Such as utf-16, windows-1252, or binary for the bytes as they are [default: utf-8]"};
}

Result<TextInput> TextInput::open(const std::string& path, const std::string& encoding) {
  Result<Input> input = Input::open(path);
  if (!input) return input.error();
  return open(std::move(*input), encoding);
}

Result<TextInput> TextInput::open(Input input, const std::string& encoding) {
  const Result<std::string> start = refuse_foreign_input(input);
  if (!start) return start.error();
  TextInput text(std::move(input), *start, encoding.empty() ? "UTF-8" : encoding);
  if (encoding == "binary") return text;
  // UTF-16 of plain letters would pass for UTF-8 with a zero byte beside each.
  const std::size_t first_line_bytes = std::max<std::size_t>(start->find_first_of("\r\n"), 2);
  const bool has_zero = start->find('\0') < first_line_bytes;
  if (encoding.empty() && has_zero) return text.undecodable();

  iconv_t descriptor = iconv_open("UTF-8", text.encoding_.c_str());
  if (reinterpret_cast<std::intptr_t>(descriptor) == -1) {
    return invalid("--encoding: {} is unknown; 'iconv --list' names the known ones", quote(encoding));
  }
  text.iconv_.reset(descriptor, iconv_close);
  constexpr std::string_view kMark = "\ufeff";
  const Result<std::string_view> first = text.peek();
  if (!first) return first.error();
  if (first->starts_with(kMark)) text.skip(kMark.size());
  return text;
}

// Moves what it can from `bytes_` to `text_`. False if it stopped at bytes that mean nothing in this encoding.
bool TextInput::decode() {
  if (!iconv_) {
    text_ += std::exchange(bytes_, "");
    return true;
  }
  std::array<char, 64 * kKiB> block;
  char *in = bytes_.data(), *out = block.data();
  std::size_t in_left = bytes_.size(), out_left = block.size();
  const bool illegal = iconv(iconv_.get(), &in, &in_left, &out, &out_left) == SIZE_MAX && errno == EILSEQ;
  text_.append(block.data(), out);
  bytes_.erase(0, bytes_.size() - in_left);
  return !illegal;
}

// Adds to `text_`, or is false at the end. Bad bytes are reported only once the text before them has been added.
Result<bool> TextInput::fill() {
  text_.erase(0, std::exchange(skipped_, 0));
  const std::size_t before = text_.size();
  while (true) {
    const bool legal = decode();
    if (text_.size() > before) return true;
    if (!legal) return undecodable();
    const Result<bool> more = input_.read(bytes_);
    if (!more) return more.error();
    if (!*more && !bytes_.empty()) return undecodable();
    if (!*more) return false;
  }
}

Error TextInput::undecodable() const {
  LineCounter end = position_;
  end.pass(ahead());
  return error_at(end.line,
                  fmt::format("the text is not {}; give --encoding, such as windows-1252 or utf-16", encoding_));
}

Result<std::string_view> TextInput::peek() {
  const Result<bool> more = ahead().empty() ? fill() : true;
  if (!more) return more.error();
  return ahead();
}

Result<std::string_view> TextInput::peek_lines(std::size_t count, std::size_t max_bytes) {
  std::size_t size = 0;
  for (LineCounter end = position_; end.line < position_.line + count && size < max_bytes; ++size) {
    if (size == ahead().size()) {
      const Result<bool> more = fill();
      if (!more) return more.error();
      if (!*more) break;
    }
    end.pass(ahead().substr(size, 1));
  }
  return ahead().substr(0, size);
}

void TextInput::skip(std::size_t bytes) {
  position_.pass(ahead().substr(0, bytes));
  skipped_ += bytes;
}

Result<std::string_view> TextInput::peek_nonblank_line(std::size_t max_bytes) {
  while (true) {
    Result<std::string_view> line = peek_lines(1, max_bytes);
    if (!line || line->empty()) return line;
    const bool blank = line->find_first_not_of(" \t\r\n") == std::string_view::npos;
    const bool whole = line->size() < max_bytes || line->back() == '\r' || line->back() == '\n';
    if (!line->starts_with('\n') && !(blank && whole)) return line;
    skip(line->starts_with('\n') ? 1 : line->size());  // That may be the rest of a CRLF.
  }
}

Status TextInput::for_each_line(std::size_t max_bytes, const std::function<Status(std::string_view)>& take) {
  while (true) {
    const Result<std::string_view> whole = peek_nonblank_line(max_bytes + 1);
    if (!whole) return whole.error();
    if (whole->empty()) return Status::ok();
    const std::string_view line = whole->substr(0, whole->find_first_of("\r\n"));
    if (line.size() > max_bytes) return error_at(position_.line, "the line is longer than " + format_bytes(max_bytes));
    if (Status taken = take(line); !taken) return taken;
    skip(whole->size());
  }
}

Error TextInput::error_at(std::uint64_t line, std::string_view problem) const {
  return invalid("{}, line {}: {}", input_.name(), line, problem);
}

}  // namespace ringkv::kvctl
