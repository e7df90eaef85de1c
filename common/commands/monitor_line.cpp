#include "common/commands/monitor_line.hpp"

#include <fmt/format.h>

namespace ringkv::data {
namespace {

void append_quoted(std::string& line, std::string_view word) {
  constexpr std::string_view kEscaped = "\\\"\n\r\t\a\b", kEscapes = "\\\"nrtab";
  line += " \"";
  for (const char c : word) {
    if (const std::size_t escape = kEscaped.find(c); escape != std::string_view::npos) {
      line += {'\\', kEscapes[escape]};
    } else if (' ' <= c && c <= '~') {
      line += c;
    } else {
      line += fmt::format("\\x{:02x}", static_cast<unsigned char>(c));
    }
  }
  line += '"';
}

}  // namespace

std::string monitor_line(Database database, std::string_view client, const Args& args) {
  std::string line = fmt::format("[{} {}]", database, client);
  std::size_t secrets = 0, room = kMiB;
  for (std::size_t i = 0; i < args.size(); ++i) {
    const std::string_view word = secrets > 0 ? std::string_view("(redacted)") : args[i];
    append_quoted(line, word.substr(0, room));
    if (word.size() >= room) return line + " ...";
    room -= word.size() + 1;
    if (secrets > 0) {
      --secrets;
    } else if (spells(args[i], "auth") && (i == 0 || spells(args[0], "hello"))) {
      secrets = i == 0 ? args.size() : 2;
    }
  }
  return line;
}

}  // namespace ringkv::data
