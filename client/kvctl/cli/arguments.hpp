#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "common/base/loop.hpp"
#include "ringkv/result.hpp"

namespace ringkv::kvctl {

// Vets a value before the command runs, so that the command need not.
using Check = std::function<Status(std::string_view)>;

[[nodiscard]] Check integer_in(std::int64_t least, std::int64_t most);
[[nodiscard]] Check one_of(std::vector<std::string> choices);
Status positive_duration(std::string_view text);

// Decimal, with an optional sign and nothing else.
Result<std::int64_t> parse_integer(std::string_view text);
// The parts of "a,b,c", empty ones included.
[[nodiscard]] std::vector<std::string> split(std::string_view list, char separator = ',');

struct Option {
  std::string name;   // "--ttl", or "KEY" for a positional argument.
  std::string value;  // What help calls the value, such as "DURATION". Empty for a flag or a positional argument.
  std::string help;
  Check check;
  std::string fallback;  // The value when none is given.
  std::string variable;  // An environment variable that comes before the fallback.
  bool required = false;
  bool repeats = false;

  [[nodiscard]] bool positional() const { return !name.starts_with('-'); }
};

struct Argument {
  std::string name, value;
};

// What a command line gave for a command's options. Values are any bytes, and have passed their checks.
struct Arguments {
  std::vector<Argument> given;  // In the order typed.
  std::vector<Argument> fallbacks;

  // A fallback does not count.
  [[nodiscard]] bool has(std::string_view name) const;
  [[nodiscard]] std::vector<std::string> all(std::string_view name) const;

  // The value given, or else the fallback, or else empty or zero.
  [[nodiscard]] std::string text(std::string_view name) const;
  [[nodiscard]] std::int64_t integer(std::string_view name) const;
  [[nodiscard]] Duration duration(std::string_view name) const;
};

}  // namespace ringkv::kvctl
