#pragma once

#include <map>
#include <sstream>

#include "ringkv/client.hpp"
#include "tests/support/scratch.hpp"

namespace ringkv::test {

// What release 1 acknowledged of each key, as a fixture's keys.txt has it.
struct Acknowledged {
  static constexpr std::string_view kGone = "-";

  Revision revision = 0;
  std::int64_t deadline_ms = 0;  // 0 for none.
  std::string value;             // One word, which is kGone if the key was deleted or has expired.

  bool operator==(const Acknowledged&) const = default;
  friend std::ostream& operator<<(std::ostream& out, const Acknowledged& key) {
    return out << key.revision << ' ' << key.deadline_ms << ' ' << key.value;
  }
  static Acknowledged found(const Outcome& get) {
    return {get.revision, get.deadline.value_or(WallTime()).time_since_epoch().count(), get.value.value_or("-")};
  }
};
using Ledger = std::map<std::string, Acknowledged>;

inline std::string to_text(const Ledger& ledger) {
  std::ostringstream text;
  for (const auto& [key, state] : ledger) text << key << ' ' << state << '\n';
  return text.str();
}

inline Ledger read_ledger(const std::filesystem::path& file) {
  Ledger ledger;
  std::istringstream text(read_file(file));
  for (std::string key; text >> key;) text >> ledger[key].revision >> ledger[key].deadline_ms >> ledger[key].value;
  return ledger;
}

}  // namespace ringkv::test
