#include "client/kvctl/formats/encoding.hpp"

#include <iconv.h>

#include <array>
#include <cerrno>
#include <cstdint>

#include "client/kvctl/cli/failure.hpp"

namespace ringkv::kvctl {
namespace {

using namespace std::string_view_literals;

struct ByteOrderMark {
  std::string_view bytes, meaning;
};

constexpr std::array kByteOrderMarks{
    ByteOrderMark{"\xef\xbb\xbf", "UTF-8"},      ByteOrderMark{"\xff\xfe\0\0"sv, "UTF-32LE"},
    ByteOrderMark{"\0\0\xfe\xff"sv, "UTF-32BE"}, ByteOrderMark{"\xff\xfe", "UTF-16LE"},
    ByteOrderMark{"\xfe\xff", "UTF-16BE"},
};

// In UTF-16 the ASCII characters, a line's separators among them, have a zero byte, always on the same side.
std::string unmarked_utf16(std::string_view start) {
  const std::size_t end = start.find_first_of("\r\n");
  const std::string_view line = end == std::string_view::npos ? start : start.substr(0, end + 2);
  std::array<std::size_t, 2> zeros{};
  for (std::size_t i = 0; i < line.size(); ++i) zeros[i % 2] += line[i] == '\0' ? 1 : 0;
  constexpr std::size_t kMostBytesPerZero = 8;
  if ((zeros[0] + zeros[1]) * kMostBytesPerZero <= line.size()) return "";
  return zeros[0] > zeros[1] ? "UTF-16BE" : "UTF-16LE";
}

}  // namespace

Result<Transcoder> Transcoder::from(const std::string& encoding) {
  iconv_t descriptor = iconv_open("UTF-8", encoding.c_str());
  if (reinterpret_cast<std::intptr_t>(descriptor) == -1) {
    return invalid("unknown encoding {}; 'iconv --list' names the known ones", quote(encoding));
  }
  return Transcoder(descriptor);
}

void Transcoder::Close::operator()(void* descriptor) const { iconv_close(descriptor); }

bool Transcoder::convert(std::string& bytes, std::string& text) {
  char* in = bytes.data();
  std::size_t in_left = bytes.size();
  int problem = E2BIG;
  while (problem == E2BIG) {
    std::array<char, 16'384> block;
    char* out = block.data();
    std::size_t out_left = block.size();
    problem = iconv(descriptor_.get(), &in, &in_left, &out, &out_left) == SIZE_MAX ? errno : 0;
    text.append(block.data(), out);
  }
  bytes.erase(0, bytes.size() - in_left);
  return problem != EILSEQ;
}

Result<std::string> detect_encoding(std::string_view start) {
  for (const auto& [bytes, meaning] : kByteOrderMarks) {
    if (start.starts_with(bytes)) return std::string(meaning);
  }
  return unmarked_utf16(start);
}

}  // namespace ringkv::kvctl
