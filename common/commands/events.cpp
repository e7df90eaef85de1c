#include "common/commands/events.hpp"

namespace ringkv::data {
namespace {

constexpr std::string_view kLetterOfBit = "g$lshzxetdnmKE";
constexpr EventFlags kAllClasses = static_cast<EventFlags>(Event::kNew) - 1;  // `A` leaves out `n` and `m`.

}  // namespace

std::optional<EventFlags> parse_event_flags(std::string_view letters) {
  EventFlags flags = 0;
  for (const char letter : letters) {
    const std::size_t bit = kLetterOfBit.find(letter);
    if (letter != 'A' && bit == std::string_view::npos) return std::nullopt;
    flags |= letter == 'A' ? kAllClasses : 1U << bit;
  }
  return flags;
}

std::string spell_event_flags(EventFlags flags) {
  const bool has_all = (flags & kAllClasses) == kAllClasses;
  std::string letters = has_all ? "A" : "";
  for (const char letter : std::string_view(has_all ? "nKEm" : "g$lshzxetdnKEm")) {
    if ((flags >> kLetterOfBit.find(letter) & 1) != 0) letters += letter;
  }
  return letters;
}

}  // namespace ringkv::data
