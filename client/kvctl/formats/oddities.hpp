#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "client/kvctl/formats/row.hpp"
#include "client/kvctl/formats/text_input.hpp"

namespace ringkv::kvctl {

// Remembers what in a file's rows may not be what its author sees there, so that the import can say so, once for each
// kind. It changes no row.
class Oddities {
 public:
  void examine(const Row& row, std::uint64_t line);
  // `remark` must be a literal.
  void add(std::string_view remark, std::uint64_t line);
  [[nodiscard]] std::vector<std::string> notes(const TextInput& input) const;

 private:
  struct Sighting {
    std::uint64_t first_line = 0, times = 0;
  };

  std::map<std::string_view, Sighting> sightings_;
  std::uint64_t totals_line_ = 0;  // Of the latest row, if its key is a word such as "Total".
};

}  // namespace ringkv::kvctl
