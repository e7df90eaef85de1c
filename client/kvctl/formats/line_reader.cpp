#include "client/kvctl/formats/line_reader.hpp"

#include <algorithm>

#include "client/kvctl/cli/failure.hpp"
#include "client/kvctl/formats/signatures.hpp"
#include "common/base/text.hpp"

namespace ringkv::kvctl {
namespace {

constexpr std::string_view kBinary = "binary";
constexpr std::string_view kUtf8 = "UTF-8";
constexpr std::string_view kByteOrderMark = "\xef\xbb\xbf";
constexpr std::size_t kPieceBytes = 64 * kKiB;

bool is_ascii(std::string_view text) {
  return std::ranges::all_of(text, [](char c) { return (c & 0x80) == 0; });
}

bool ends_line(char c) { return c == '\n' || c == '\r'; }

// Near `size`, and not inside a UTF-8 character.
std::size_t cut_point(std::string_view text, std::size_t size) {
  for (int steps = 0; steps < 3 && (text[size] & 0xc0) == 0x80; ++steps) --size;
  return size;
}

std::string_view ending_of(std::string_view rest) {
  for (const std::string_view ending : {"\n", "\r\n", "\r"}) {
    if (rest.starts_with(ending)) return ending;
  }
  return "";
}

}  // namespace

Option encoding_option() {
  return {"--encoding", "NAME", "Such as utf-8, windows-1250, or binary for the bytes as they are [default: detected]"};
}

Result<LineReader> LineReader::open(const std::string& path, std::string encoding, std::size_t max_line_bytes) {
  Result<Input> input = Input::open(path);
  if (!input) return input.error();
  LineReader reader(std::move(*input), std::move(encoding), max_line_bytes);
  if (const Status status = reader.choose_encoding(); !status) return status.error();
  return reader;
}

Status LineReader::choose_encoding() {
  Result<std::string> start = refuse_foreign_input(input_);
  if (!start) return start.error();
  bytes_ = std::move(*start);
  if (encoding_.empty()) {
    const Result<std::string> detected = detect_encoding(bytes_);
    if (!detected) return detected.error().during(input_.name());
    encoding_ = *detected;
  }
  if (encoding_ == kBinary || encoding_ == kUtf8) return Status::ok();
  Result<Transcoder> transcoder = Transcoder::from(encoding_.empty() ? "WINDOWS-1252" : encoding_);
  if (!transcoder) return transcoder.error();
  (encoding_.empty() ? windows_ : transcoder_) = std::move(*transcoder);
  return Status::ok();
}

// Adds to `text_`, or finds that the input has ended. Bad bytes are reported only once the lines before them are taken.
Status LineReader::fill() {
  if (undecodable_) return error_at(lines_ + (in_line_ ? 0 : 1), fmt::format("the text is not valid {}", encoding_));
  text_.erase(0, std::exchange(start_, 0));
  const std::size_t before = text_.size();
  if (transcoder_) {
    undecodable_ = !transcoder_->convert(bytes_, text_);
  } else {
    text_ += bytes_;
    bytes_.clear();
  }
  if (text_.size() > before || undecodable_) return Status::ok();
  undecodable_ = ended_;  // In the middle of a character.
  if (ended_) return Status::ok();
  const Result<bool> more = input_.read(bytes_);
  if (!more) return more.error();
  ended_ = !*more;
  return Status::ok();
}

Result<std::string_view> LineReader::peek() {
  while (true) {
    std::string_view rest = std::string_view(text_).substr(start_);
    const bool enough = rest.size() > kPieceBytes || undecodable_ || (ended_ && bytes_.empty());
    if (rest.starts_with(kByteOrderMark)) rest.remove_prefix(kByteOrderMark.size());
    rest.remove_prefix(std::min(rest.find_first_not_of(" \t\r\n"), rest.size()));
    const std::size_t end = rest.find_first_of("\r\n");
    if (enough || end != std::string_view::npos) return rest.substr(0, end);
    if (const Status status = fill(); !status) return status.error();
  }
}

Result<std::optional<Line>> LineReader::take(bool in_pieces) {
  std::size_t size = 0;
  bool cut = false;
  while (true) {
    const std::string_view rest = std::string_view(text_).substr(start_);
    size = static_cast<std::size_t>(std::find_if(rest.begin() + size, rest.end(), ends_line) - rest.begin());
    cut = in_pieces && size > kPieceBytes;
    if (cut) {
      size = cut_point(rest, kPieceBytes);
      break;
    }
    if (size > max_line_bytes_) {
      return error_at(lines_ + 1, fmt::format("the line is longer than {}", format_bytes(max_line_bytes_)));
    }
    const bool whole = size < rest.size() && rest.substr(size) != "\r";  // An LF may follow.
    if (whole || (ended_ && bytes_.empty())) break;
    if (const Status status = fill(); !status) return status.error();
  }
  if (start_ == text_.size()) return std::optional<Line>();
  if (!std::exchange(in_line_, cut)) ++lines_;
  Line line{lines_, text_.substr(start_, size), ending_of(std::string_view(text_).substr(start_ + size))};
  start_ += size + line.ending.size();
  if (const Status status = decode(line); !status) return status.error();
  return std::optional(std::move(line));
}

Status LineReader::decode(Line& line) {
  if (encoding_ == kBinary || is_ascii(line.text)) return Status::ok();
  if (line.number == 1 && line.text.starts_with(kByteOrderMark)) line.text.erase(0, kByteOrderMark.size());
  const bool utf8 = is_utf8(line.text);
  if (!windows_) return utf8 ? Status::ok() : error_at(line.number, "the text is not valid UTF-8");

  std::uint64_t& evidence = utf8 ? utf8_line_ : windows_line_;
  if (evidence == 0) evidence = line.number;
  if (utf8_line_ != 0 && windows_line_ != 0) {
    return error_at(line.number, fmt::format("line {} is UTF-8 and line {} is not; mend the file or give --encoding",
                                             utf8_line_, windows_line_));
  }
  if (utf8) return Status::ok();
  std::string bytes = std::exchange(line.text, "");
  if (windows_->convert(bytes, line.text)) return Status::ok();
  return error_at(line.number, "the text is neither UTF-8 nor Windows-1252; give --encoding");
}

Error LineReader::error_at(std::uint64_t line, std::string_view problem) const {
  return invalid("{}, line {}: {}", input_.name(), line, problem);
}

std::optional<std::string> LineReader::guess() const {
  if (windows_line_ == 0) return std::nullopt;
  return error_at(windows_line_, "not UTF-8, so read as Windows-1252; --encoding names another").message;
}

}  // namespace ringkv::kvctl
