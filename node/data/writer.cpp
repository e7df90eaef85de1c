#include "node/data/writer.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "node/data/numbers.hpp"
#include "node/data/transaction.hpp"

namespace ringkv::data {

void Writer::header(char type, std::int64_t number) {
  bytes += type;
  const fmt::format_int digits(number);
  bytes.append(digits.data(), digits.size()).append("\r\n");
}

void Writer::check_size() const { expect_bytes(0); }

void Writer::expect(std::size_t strings) const {
  constexpr std::size_t kShortestString = std::string_view("$0\r\n\r\n").size();
  expect_bytes(std::min(strings, kMaxReplyBytes) * kShortestString);
}

void Writer::expect_bytes(std::size_t more) const {
  if (bytes.size() + more > kMaxReplyBytes) throw Interrupted{{Cause::kInvalid, "the reply would exceed 64 MiB"}};
}

void Writer::insert_header(std::size_t offset, void (Writer::*kind)(std::size_t), std::size_t size) {
  Writer header{.resp3 = resp3};
  (header.*kind)(size);
  bytes.insert(offset, header.bytes);
}

void Writer::status(std::string_view text) { bytes.append("+").append(text).append("\r\n"); }

void Writer::error(std::string_view text) {
  bytes += '-';
  // An error may quote the client, whose line break would otherwise start a forged reply.
  for (const char c : text) bytes += c == '\r' || c == '\n' ? ' ' : c;
  bytes += "\r\n";
}

void Writer::real(double number) { real(format_double(number)); }

void Writer::real(std::string_view digits) {
  if (!resp3) return bulk(digits);
  bytes.append(",").append(digits).append("\r\n");
}

void Writer::bulk(std::string_view value) {
  bulk(value.size(), [value](std::string& out) { out.append(value); });
}

void Writer::verbatim(std::string_view text, std::string_view format) {
  if (!resp3) return bulk(text);
  header('=', std::ssize(format) + 1 + std::ssize(text));
  bytes.append(format).append(":").append(text).append("\r\n");
}

void Writer::field(std::string_view name, std::string_view value) {
  bulk(name);
  bulk(value);
}

void Writer::field(std::string_view name, std::int64_t value) {
  bulk(name);
  integer(value);
}

}  // namespace ringkv::data
