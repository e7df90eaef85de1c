#pragma once

#include <optional>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "node/log/effects.hpp"

namespace ringkv {

// The entries of earlier terms that the engine may not show yet. A new term looks here first, and so need not wait
// for them to be applied.
class Inheritance {
 public:
  // Nothing if they erase ranges of records, which only the engine can look up.
  static std::optional<Inheritance> of(std::vector<Entry> entries);

  // What they leave of that record. Nothing if they do not touch it.
  [[nodiscard]] std::optional<Engine::Value> find(std::string_view key) const;

 private:
  std::vector<Entry> entries_;
  std::unordered_map<std::string_view, std::optional<std::string_view>> records_;
};

}  // namespace ringkv
