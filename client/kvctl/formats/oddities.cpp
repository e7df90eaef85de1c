#include "client/kvctl/formats/oddities.hpp"

#include <fmt/core.h>

#include "client/kvctl/formats/names.hpp"
#include "common/base/text.hpp"

namespace ringkv::kvctl {

void Oddities::examine(const Row& row, std::uint64_t line) {
  if (trim(row.key) != row.key) add("the spaces around a key were kept as part of it", line);
  if (row.value.starts_with(' '))
    add("the space before a value was kept; in a table, a header such as 'key, value' drops it", line);
  if (row.value.ends_with(' ')) add("the space at the end of a value was kept", line);
  if (!row.more && !row.completes_key()) add("an empty collection deletes any key of its name", line);
  for (const std::string* text : {&row.key, &row.value}) {
    if (text->find("\x1b[") != std::string::npos && is_utf8(*text)) add("a terminal's colour codes were kept", line);
    // In UTF-8 this byte begins U+0300 to U+033F, the usual combining accents.
    const bool combining = text->find('\xcc') != std::string::npos;
    const bool no_break = text->find("\u00a0") != std::string::npos;
    if ((!combining && !no_break) || !is_utf8(*text)) continue;
    if (combining) add("an accent that is a separate character was kept, and differs from a typed one", line);
    if (no_break) add("a no-break space was kept, and differs from a typed space", line);
  }
  const bool totals = same_name(row.key, "total") || same_name(row.key, "totals") || same_name(row.key, "grand total");
  totals_line_ = totals ? line : 0;
}

void Oddities::add(std::string_view remark, std::uint64_t line) {
  ++sightings_.try_emplace(remark, Sighting{line}).first->second.times;
}

std::vector<std::string> Oddities::notes(const TextInput& input) const {
  std::vector<std::string> notes;
  for (const auto& [remark, sighting] : sightings_) {
    notes.push_back(input.error_at(sighting.first_line, remark).message);
    if (sighting.times > 1) notes.back() += fmt::format(" ({} times in all)", sighting.times);
  }
  if (totals_line_ != 0) {
    notes.push_back(input.error_at(totals_line_, "this looks like a row of totals, but was taken as a key").message);
  }
  return notes;
}

}  // namespace ringkv::kvctl
