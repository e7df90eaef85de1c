#include "node/redis/parser.hpp"

#include <algorithm>
#include <charconv>
#include <utility>

namespace ringkv::redis {
namespace {

constexpr std::string_view kBlanks = " \t\r\n\v\f";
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

// Consumes what follows a backslash between double quotes.
char take_escape(std::string_view& line) {
  unsigned char byte = 0;
  if (line.size() >= 3 && line[0] == 'x' && std::from_chars(&line[1], &line[1] + 2, byte, 16).ptr == &line[1] + 2) {
    line.remove_prefix(3);
    return static_cast<char>(byte);
  }
  const char letter = line.front();
  line.remove_prefix(1);
  const std::size_t known = std::string_view("nrtba").find(letter);
  return known == std::string_view::npos ? letter : "\n\r\t\b\a"[known];
}

// Consumes a quoted string, which must end its word.
bool take_quoted(std::string_view& line, std::string& word) {
  const char quote = line.front();
  line.remove_prefix(1);
  while (!line.empty()) {
    const char c = line.front();
    line.remove_prefix(1);
    if (c == quote) return line.empty() || kBlanks.find(line.front()) != std::string_view::npos;
    const bool escapes = c == '\\' && !line.empty() && (quote == '"' || line.front() == quote);
    word += escapes ? take_escape(line) : c;
  }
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
  std::string_view rest = *line;
  while (rest.find_first_not_of(kBlanks) != std::string_view::npos) {
    rest.remove_prefix(rest.find_first_not_of(kBlanks));
    std::string& word = args_.emplace_back(rest.substr(0, rest.find_first_of(" \t\r\"'")));
    rest.remove_prefix(word.size());
    const bool quoted = rest.starts_with('"') || rest.starts_with('\'');
    if (quoted && !take_quoted(rest, word)) return malformed("unbalanced quotes in request");
  }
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
