#include "client/library/replies.hpp"

#include "common/base/text.hpp"

namespace ringkv {
namespace {

// Only a script nests its reply more than a few deep. Reading, copying and printing one all recurse.
constexpr int kMaxReplyDepth = 1000;

class ReplyReader {
 public:
  explicit ReplyReader(std::string_view bytes) : rest_(bytes) {}

  [[nodiscard]] bool at_end() const { return rest_.empty(); }

  bool read(CommandReply& reply, int depth) {
    const std::size_t end = rest_.find(kEnding);
    if (end == 0 || end == std::string_view::npos || depth > kMaxReplyDepth) return false;
    const char type = rest_.front();
    const std::string_view line = rest_.substr(1, end - 1);
    rest_.remove_prefix(end + kEnding.size());
    if (line == "-1" && (type == '$' || type == '*')) return true;
    switch (type) {
      case '_': return line.empty();
      case '+': return set(reply, Kind::kStatus, line);
      case '-': return set(reply, Kind::kError, line);
      case '(': return set(reply, Kind::kString, line);  // An integer of any size.
      case ':': return set(reply, Kind::kInteger) && parse_number(line, reply.integer);
      case ',': return set(reply, Kind::kDouble, line) && parse_number(line, reply.real);
      case '#': reply.integer = line == "t" ? 1 : 0; return set(reply, Kind::kBoolean) && (line == "t" || line == "f");
      case '$': return read_string(reply, Kind::kString, line, 0);
      case '!': return read_string(reply, Kind::kError, line, 0);
      case '=': return read_string(reply, Kind::kString, line, std::string_view("txt:").size());
      case '*': return read_elements(reply, Kind::kArray, line, depth);
      case '~': return read_elements(reply, Kind::kSet, line, depth);
      case '%': return read_elements(reply, Kind::kMap, line, depth);
      default: return false;
    }
  }

 private:
  using Kind = CommandReply::Kind;
  static constexpr std::string_view kEnding = "\r\n";

  static bool set(CommandReply& reply, Kind kind, std::string_view text = "") {
    reply.kind = kind;
    reply.text = text;
    return true;
  }

  bool read_string(CommandReply& reply, Kind kind, std::string_view line, std::size_t skipped) {
    std::size_t size = 0;
    if (!parse_number(line, size) || size < skipped || size > rest_.size()) return false;
    if (!rest_.substr(size).starts_with(kEnding)) return false;
    set(reply, kind, rest_.substr(skipped, size - skipped));
    rest_.remove_prefix(size + kEnding.size());
    return true;
  }

  bool read_elements(CommandReply& reply, Kind kind, std::string_view line, int depth) {
    std::size_t count = 0;
    if (!parse_number(line, count) || count > rest_.size()) return false;
    reply.kind = kind;
    for (count *= kind == Kind::kMap ? 2 : 1; count > 0; --count) {
      if (!read(reply.elements.emplace_back(), depth + 1)) return false;
    }
    return true;
  }

  std::string_view rest_;
};

}  // namespace

Result<std::vector<CommandReply>> parse_replies(std::string_view bytes) {
  std::vector<CommandReply> replies;
  for (ReplyReader reader(bytes); !reader.at_end();) {
    if (!reader.read(replies.emplace_back(), 0)) return invalid("the reply is malformed, or nested too deeply");
  }
  return replies;
}

}  // namespace ringkv
