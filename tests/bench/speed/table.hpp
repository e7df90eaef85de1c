#pragma once

#include <map>
#include <string>
#include <vector>

#include "tests/bench/speed/load.hpp"

namespace ringkv::bench {

// The figures of repeated runs, by case and by store.
class Table {
 public:
  void add(const std::string& test_case, const std::string& store, Figure figure);
  // Medians and spreads in Markdown, and how ringkv compares with each other store.
  [[nodiscard]] std::string text() const;
  // An SVG of the median rates in those cases that have several stores.
  [[nodiscard]] std::string chart() const;

 private:
  using Runs = std::map<std::string, std::vector<Figure>, std::greater<>>;  // Which puts ringkv first.
  std::vector<std::pair<std::string, Runs>> cases_;
};

}  // namespace ringkv::bench
