#include "client/kvctl/cli/arguments.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>

#include "client/kvctl/cli/failure.hpp"
#include "common/base/text.hpp"

namespace ringkv::kvctl {

Check integer_in(std::int64_t least, std::int64_t most) {
  return [least, most](std::string_view text) -> Status {
    const Result<std::int64_t> number = parse_integer(text);
    if (!number) return number.error();
    if (*number < least) return invalid("{} is less than {}", *number, least);
    if (*number > most) return invalid("{} is more than {}", *number, most);
    return Status::ok();
  };
}

Check one_of(std::vector<std::string> choices) {
  return [choices = std::move(choices)](std::string_view text) -> Status {
    if (std::ranges::find(choices, text) != choices.end()) return Status::ok();
    return invalid("{} is not one of {}", quote(text), fmt::join(choices, ", "));
  };
}

Status positive_duration(std::string_view text) {
  const Result<Duration> duration = parse_duration(text);
  if (!duration) return duration.error();
  if (*duration < 1ms) return invalid("{} is less than 1ms", quote(text));
  return Status::ok();
}

Result<std::int64_t> parse_integer(std::string_view text) {
  const std::string_view digits = text.starts_with('+') && !text.starts_with("+-") ? text.substr(1) : text;
  std::int64_t number = 0;
  const auto [end, error] = std::from_chars(digits.begin(), digits.end(), number);
  if (error == std::errc::result_out_of_range) return invalid("{} does not fit in 64 bits", quote(text));
  if (error != std::errc() || end != digits.end()) return invalid("{} is not a whole number", quote(text));
  return number;
}

std::vector<std::string> split(std::string_view list, char separator) {
  std::vector<std::string> parts(1);
  for (const char c : list) {
    if (c == separator) {
      parts.emplace_back();
    } else {
      parts.back() += c;
    }
  }
  return parts;
}

bool Arguments::has(std::string_view name) const {
  return std::ranges::find(given, name, &Argument::name) != given.end();
}

std::vector<std::string> Arguments::all(std::string_view name) const {
  std::vector<std::string> values;
  for (const Argument& argument : given) {
    if (argument.name == name) values.push_back(argument.value);
  }
  return values;
}

std::string Arguments::text(std::string_view name) const {
  const std::vector<Argument>& source = has(name) ? given : fallbacks;
  const auto found = std::ranges::find(source, name, &Argument::name);
  return found == source.end() ? "" : found->value;
}

std::int64_t Arguments::integer(std::string_view name) const {
  const std::string value = text(name);
  return value.empty() ? 0 : *parse_integer(value);
}

Duration Arguments::duration(std::string_view name) const {
  const std::string value = text(name);
  return value.empty() ? Duration() : *parse_duration(value);
}

}  // namespace ringkv::kvctl
