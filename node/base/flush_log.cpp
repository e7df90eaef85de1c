#include "node/base/flush_log.hpp"

#include <fmt/core.h>

#include "common/base/text.hpp"

namespace ringkv {
namespace {

std::string shown(std::string_view name) {
  constexpr std::size_t kMaxShownBytes = 128;
  return printable(name.substr(0, kMaxShownBytes));
}

}  // namespace

void log_flush(const Log& log, const Letter& note, const FlushSender& sender, bool in_doubt) {
  std::string line = note.name == "flushall" ? "FLUSHALL" : fmt::format("FLUSHDB of database {}", note.number);
  line += fmt::format(" {}{}, sent by {} as user '{}'", in_doubt ? "may have run" : "ran",
                      note.text.empty() ? "" : " in a script", sender.address,
                      sender.user.empty() ? "default" : shown(sender.user));
  if (!sender.client_name.empty()) line += fmt::format(" with client name '{}'", shown(sender.client_name));
  log(Severity::kWarning, line);
}

void log_flushes(const Log& log, std::string_view notes, const FlushSender& sender) {
  for_each_letter(notes, [&](const Letter& note) {
    if (note.kind == Letter::Kind::kEmptied) log_flush(log, note, sender);
  });
}

}  // namespace ringkv
