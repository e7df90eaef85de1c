#include "client/kvctl/formats/command_lines.hpp"

#include <algorithm>
#include <map>

#include "client/kvctl/cli/failure.hpp"
#include "common/base/quoting.hpp"
#include "common/base/text.hpp"

namespace ringkv::kvctl {
namespace {

constexpr std::size_t kMaxCommandsBytes = 64 * kMiB;
constexpr std::size_t kMaxCommandsWords = 2 * kMiB;

// Empty if there is nothing to say.
std::string_view remark_on(std::string_view line) {
  const auto has = [line](std::string_view part) { return line.find(part) != std::string_view::npos; };
  if (!is_utf8(line)) return "this is not UTF-8, and its bytes are sent as they are";
  if (has("\u00a0")) return "a no-break space is part of its word, and does not end it";
  if (has(" \u201c") || has(" \u2018")) return "curly quotes are part of their words; only straight ones quote";
  return {};
}

// A file for redis-cli has MULTI before its commands and EXEC after them.
class Brackets {
 public:
  // Whether the line is one of the two.
  Result<bool> take(const CommandWords& words) {
    const std::string name = lower_case(words.front());
    if (closed_ || (name == "multi" && begun_)) return invalid("all the lines must be one transaction");
    begun_ = true;
    if (name == "select") return invalid("SELECT cannot be used here; give --db");
    if (name == "exec" && !opened_) return invalid("EXEC has no MULTI before it");
    opened_ |= name == "multi";
    closed_ = name == "exec";
    return name == "multi" || closed_;
  }
  [[nodiscard]] bool left_open() const { return opened_ && !closed_; }

 private:
  bool begun_ = false, opened_ = false, closed_ = false;
};

}  // namespace

Result<CommandLines> read_command_lines(Input& input) {
  constexpr std::string_view kMark = "\ufeff";
  const Result<std::string> whole = input.read_all(kMaxCommandsBytes);
  if (!whole) return whole.error();
  // No command's name has a zero byte, and each letter of UTF-16 has one.
  if (whole->find('\0') < 4) return invalid("the commands are not UTF-8; convert them, as with iconv");
  CommandLines read;
  Brackets brackets;
  std::map<std::string_view, std::size_t> remarks;
  std::string_view text = *whole;
  for (std::size_t number = 1, words_left = kMaxCommandsWords; !text.empty(); ++number) {
    if (text.starts_with(kMark)) text.remove_prefix(kMark.size());  // On any line, where files have been joined.
    const std::string_view line = text.substr(0, text.find_first_of("\r\n"));
    text.remove_prefix(line.size());
    text.remove_prefix(text.starts_with("\r\n") ? 2 : std::min<std::size_t>(1, text.size()));
    std::optional<CommandWords> words = split_quoted(line, words_left + 1);
    if (!words) return invalid("line {}: a quote is left open, or does not end its word", number);
    if (words->size() > words_left)
      return invalid("line {}: the commands have over {} words", number, kMaxCommandsWords);
    words_left -= words->size();
    if (words->empty()) continue;
    const Result<bool> is_bracket = brackets.take(*words);
    if (!is_bracket) return invalid("line {}: {}", number, is_bracket.error().message);
    if (!*is_bracket) read.commands.push_back(std::move(*words));
    if (const std::string_view remark = remark_on(line); !remark.empty()) remarks.try_emplace(remark, number);
  }
  if (brackets.left_open()) return invalid("MULTI has no EXEC after it; is the input cut short?");
  for (const auto& [remark, number] : remarks) read.notes.push_back(fmt::format("line {}: {}", number, remark));
  return read;
}

}  // namespace ringkv::kvctl
