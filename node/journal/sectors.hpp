#pragma once

#include <algorithm>
#include <string_view>

// A disk writes each sector whole or not at all. The logs only grow, over zeros or past their end, so a sector that a
// power cut kept from the disk shows zeros from where the write began. That tells an unfinished write from a damaged
// one.

namespace ringkv {

inline constexpr std::size_t kSectorBytes = 512;

constexpr std::size_t round_up(std::size_t bytes, std::size_t unit) { return (bytes + unit - 1) / unit * unit; }

inline bool is_blank(std::string_view bytes) { return bytes.find_first_not_of('\0') == std::string_view::npos; }

// Whether a write of that part of the file may have missed one of its sectors.
inline bool has_blank_sector(std::string_view file, std::size_t from, std::size_t to) {
  for (; from < std::min(to, file.size()); from = round_up(from + 1, kSectorBytes)) {
    if (is_blank(file.substr(from, kSectorBytes - from % kSectorBytes))) return true;
  }
  return false;
}

}  // namespace ringkv
