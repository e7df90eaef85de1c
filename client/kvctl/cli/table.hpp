#pragma once

#include <string>
#include <vector>

namespace ringkv::kvctl {

// Aligned columns for people. Cells are made printable, and a column of figures is aligned to the right.
class Table {
 public:
  explicit Table(std::vector<std::string> headings) { add(std::move(headings)); }

  // As many cells as there are headings.
  void add(std::vector<std::string> cells);
  [[nodiscard]] std::string text() const;

 private:
  std::vector<std::vector<std::string>> rows_;
};

// "33.4%" for 0.334.
[[nodiscard]] std::string percent(double fraction);

}  // namespace ringkv::kvctl
