#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "node/config/config.hpp"

namespace ringkv {

// One row of the table that the flags, the file, --set and --help all read.
struct Setting {
  std::string_view name;  // In the file and after --set.
  std::string_view flag;  // Empty if it has none.
  std::string_view form;  // Of its value, for --help.
  std::string_view meaning;
  Status (*apply)(Config& config, std::string_view value);

  // Its value is any number of items, joined by commas.
  [[nodiscard]] bool is_list() const { return form.ends_with(",..."); }
};

[[nodiscard]] std::span<const Setting> settings();

// The error for an unknown name suggests the nearest known one.
Result<const Setting*> find_setting(std::string_view name);

// The candidate that takes the fewest edits to reach.
[[nodiscard]] std::string_view nearest(std::string_view word, const std::vector<std::string_view>& candidates);

}  // namespace ringkv
