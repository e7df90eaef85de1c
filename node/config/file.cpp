#include "node/config/file.hpp"

#include <fmt/core.h>
#include <toml++/toml.h>

#include <algorithm>
#include <cerrno>
#include <fstream>
#include <system_error>

#include "common/base/home.hpp"
#include "common/base/text.hpp"
#include "node/config/settings.hpp"

namespace ringkv {
namespace {

constexpr std::size_t kMaxFileBytes = 64 * kKiB;
constexpr std::size_t kMaxDots = 2048;

Result<std::string> read_text(const std::string& path) {
  std::string text(kMaxFileBytes + 1, '\0');
  std::ifstream file(path, std::ios::binary);
  file.read(text.data(), static_cast<std::streamsize>(text.size()));
  if (file.fail() && !file.eof()) return Error{Cause::kInvalid, std::generic_category().message(errno)};
  text.resize(file.gcount());
  if (text.size() > kMaxFileBytes) {
    return Error{Cause::kInvalid, fmt::format("a settings file may hold {} at most", format_bytes(kMaxFileBytes))};
  }
  if (text.find('\0') != std::string::npos) {
    return Error{Cause::kInvalid, "this is UTF-16 or not text; save it as UTF-8, which TOML requires"};
  }
  if (text.find('\n') == std::string::npos) std::ranges::replace(text, '\r', '\n');  // As an old Mac ends its lines.
  return text;
}

// The parser recurses once for each part of a dotted key, with no limit of its own. Counting every dot bounds that
// without a second parser.
Status check_depth(std::string_view text) {
  std::size_t line = 1, dots = 0;
  for (const char c : text) {
    line += c == '\n' ? 1 : 0;
    if (c != '.' || ++dots <= kMaxDots) continue;
    return invalid(fmt::format("line {}: keys may nest too deeply, as the file has more than {} dots", line, kMaxDots));
  }
  return Status::ok();
}

// As it would be written after --set, so that each setting has one parser.
Result<std::string> text_of(const toml::node& value, bool may_be_list) {
  if (const auto* string = value.as_string()) return string->get();
  if (const auto* boolean = value.as_boolean()) return fmt::format("{}", boolean->get());
  if (const auto* integer = value.as_integer()) return fmt::format("{}", integer->get());
  if (const auto* real = value.as_floating_point()) return fmt::format("{}", real->get());
  if (!may_be_list || !value.is_array()) return Error{Cause::kInvalid, "expected one string, number or boolean"};
  std::string joined;
  for (const toml::node& element : *value.as_array()) {
    Result<std::string> item = text_of(element, false);
    if (!item) return item;
    joined += *item + ",";
  }
  return joined;
}

Status apply_value(Config& config, const std::string& name, const toml::node& value) {
  const Result<const Setting*> setting = find_setting(name);
  if (!setting) return setting.error();
  const Result<std::string> text = text_of(value, (*setting)->is_list());
  const Status applied = text ? (*setting)->apply(config, *text) : text.error();
  return applied ? applied : applied.error().during(name);
}

Status apply_table(Config& config, const toml::table& table, const std::string& prefix) {
  for (const auto& [key, value] : table) {
    const std::string name = prefix + std::string(key.str());
    if (const toml::table* section = value.as_table(); section != nullptr && prefix.empty()) {
      if (Status applied = apply_table(config, *section, name + "."); !applied) return applied;
    } else if (const Status applied = apply_value(config, name, value); !applied) {
      return applied.error().during(fmt::format("line {}", key.source().begin.line));
    }
  }
  return Status::ok();
}

// The parser says what it tried to read the text as, which seldom tells the author what to change.
std::string_view advice_for(std::string_view text, std::size_t number) {
  for (; number > 1 && text.find('\n') != std::string_view::npos; --number) text.remove_prefix(text.find('\n') + 1);
  const std::string_view line = text.substr(0, text.find('\n'));
  if (line.starts_with("```")) return "; delete the Markdown fences";
  if (line.find("\u00a0") != std::string_view::npos) return "; type its no-break space again as a plain one";
  const std::size_t value = line.find_first_not_of("= \t", line.find('='));
  const bool is_bare = value != std::string_view::npos && line.find_first_of("\"'", value) == std::string_view::npos;
  return is_bare ? "; put text, addresses and sizes in straight double quotes" : "";
}

Status apply_text(Config& config, const std::string& text) {
  if (Status shallow = check_depth(text); !shallow) return shallow;
  try {
    return apply_table(config, toml::parse(text), "");
  } catch (const toml::parse_error& error) {
    const std::size_t line = error.source().begin.line;
    return invalid(fmt::format("line {}: {}{}", line, printable(error.description()), advice_for(text, line)));
  }
}

}  // namespace

Status apply_file(Config& config, const std::string& path) {
  const Result<std::string> expanded = expand_home(path);
  const Result<std::string> text = expanded ? read_text(*expanded) : expanded;
  const Status applied = text ? apply_text(config, *text) : text.error();
  return applied ? applied : applied.error().during(printable(path));
}

}  // namespace ringkv
