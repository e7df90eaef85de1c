#include "node/redis/parser.hpp"

#include <algorithm>
#include <utility>

#include "common/base/quoting.hpp"

namespace ringkv::redis {
namespace {

constexpr std::size_t kReservedArguments = 8;
constexpr std::int64_t kStrangersArguments = 10, kStrangersBulkBytes = 16 * kKiB;

Error malformed(const std::string& reason) { return {Cause::kInvalid, "Protocol error: " + reason}; }

// Takes a line and its ending, or nothing if the ending has not come within the limit.
std::optional<std::string_view> take_line(std::string_view& input, std::string_view ending) {
  const std::size_t end = input.substr(0, kMaxLineBytes).find(ending);
  if (end == std::string_view::npos) return std::nullopt;
  const std::string_view line = input.substr(0, end);
  input.remove_prefix(end + ending.size());
  return line;
}

Result<bool> wait_for_line(std::string_view input, const char* complaint) {
  if (input.size() >= kMaxLineBytes) return malformed(complaint);
  return false;
}

}  // namespace

Result<Args> Parser::next(std::string_view& input) {
  while (!input.empty()) {
    const Result<bool> advanced = missing_bytes_         ? read_bulk(input)
                                  : missing_args_ > 0    ? read_length(input)
                                  : input.front() == '*' ? read_count(input)
                                                         : read_inline(input);
    if (!advanced) return advanced.error();
    if (!*advanced) break;
    if (missing_args_ == 0 && !args_.empty()) {
      held_bytes_ = 0;
      return std::exchange(args_, {});
    }
  }
  return Args{};
}

Result<bool> Parser::read_inline(std::string_view& input) {
  if (input.front() == '\0') return malformed("this is the Redis port");  // As a ringkv frame begins.
  const std::optional<std::string_view> line = take_line(input, "\n");
  if (!line) return wait_for_line(input, "too big inline request");
  std::optional<Args> words = split_quoted(*line);
  if (!words) return malformed("unbalanced quotes in request");
  args_ = std::move(*words);
  return true;
}

Result<bool> Parser::read_count(std::string_view& input) {
  const std::optional<std::string_view> line = take_line(input, "\r\n");
  if (!line) return wait_for_line(input, "too big mbulk count string");
  const std::optional<std::int64_t> count = parse_integer(line->substr(1));
  if (!count || std::cmp_greater(*count, kMaxArguments)) return malformed("invalid multibulk length");
  if (!trusted_ && *count > kStrangersArguments) return malformed("unauthenticated multibulk length");
  missing_args_ = static_cast<std::size_t>(std::max<std::int64_t>(*count, 0));
  args_.reserve(std::min(missing_args_, kReservedArguments));
  return true;
}

Result<bool> Parser::read_length(std::string_view& input) {
  if (input.front() != '$') return malformed(std::string("expected '$', got '") + input.front() + "'");
  const std::optional<std::string_view> line = take_line(input, "\r\n");
  if (!line) return wait_for_line(input, "too big bulk count string");
  const std::optional<std::int64_t> length = parse_integer(line->substr(1));
  if (!length || *length < 0 || std::cmp_greater(*length, kMaxValueBytes)) return malformed("invalid bulk length");
  if (!trusted_ && *length > kStrangersBulkBytes) return malformed("unauthenticated bulk length");
  missing_bytes_ = static_cast<std::size_t>(*length);
  held_bytes_ += sizeof(std::string);
  if (held_bytes_ + *missing_bytes_ > kMaxRequestBytes) return malformed("too big request");
  args_.emplace_back();
  return true;
}

Result<bool> Parser::read_bulk(std::string_view& input) {
  const std::string_view part = input.substr(0, missing_bytes_.value_or(0));
  args_.back() += part;
  input.remove_prefix(part.size());
  held_bytes_ += part.size();
  missing_bytes_ = missing_bytes_.value_or(0) - part.size();
  if (input.size() < 2) return false;
  // Redis skips these two bytes unread, and so stores a cut value when a client miscounts.
  if (!input.starts_with("\r\n")) return malformed("invalid CRLF in request");
  input.remove_prefix(2);
  missing_bytes_.reset();
  --missing_args_;
  return true;
}

}  // namespace ringkv::redis
