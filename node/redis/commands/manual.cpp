#include <algorithm>
#include <sstream>

#include "common/commands/description.hpp"
#include "node/redis/commands/handlers.hpp"

// COMMAND DOCS and HELP, which tell what manual.inc says. redis-cli makes its hints from the first.

namespace ringkv::redis::commands {
namespace {

using Row = data::Command;

constexpr std::string_view kManual =
#include "node/redis/commands/manual.inc"
    ;

struct Argument {
  std::string name, token;
  std::string_view type;
  bool optional = false, multiple = false, repeats_token = false;
  std::vector<Argument> parts;
};
using Arguments = std::vector<Argument>;

// Reads the notation that manual.inc explains.
class SyntaxReader {
 public:
  explicit SyntaxReader(std::string_view text) : rest_(text) {}

  Arguments sequence() {
    Arguments all;
    while (!rest_.empty() && rest_.find_first_of("|])") != 0) {
      if (!take(" ")) all.push_back(item());
    }
    return all;
  }

 private:
  bool take(std::string_view prefix) {
    const bool found = rest_.starts_with(prefix);
    if (found) rest_.remove_prefix(prefix.size());
    return found;
  }

  Argument item() {
    const bool optional = take("[");
    Argument argument = optional || take("(") ? choice() : word();
    argument.optional |= optional;
    if (take("...")) {
      argument.multiple = true;
      argument.repeats_token = !argument.token.empty();
    }
    return argument;
  }

  Argument word() {
    const std::string_view type = take("@") ? "key" : take("#") ? "integer" : take("%") ? "double" : "string";
    const std::string text(rest_.substr(0, rest_.find_first_of(" |]).", 1)));
    rest_.remove_prefix(text.size());
    if (text == upper_case(text)) return {lower_case(text), text, "pure-token"};
    return {text, "", type};
  }

  // With its closing bracket.
  Argument choice() {
    Arguments options{join(sequence())};
    while (take("|")) options.push_back(join(sequence()));
    if (!take("]")) take(")");
    return group("oneof", std::move(options));
  }

  // A word in capitals that leads others is their token.
  static Argument join(Arguments parts) {
    if (parts.size() < 2 || parts[0].type != "pure-token" || parts[0].optional || !parts[1].token.empty())
      return group("block", std::move(parts));
    Argument led = group("block", {parts.begin() + 1, parts.end()});
    led.token = parts[0].token;
    return led;
  }

  static Argument group(std::string_view type, Arguments parts) {
    if (parts.size() == 1) return std::move(parts[0]);
    std::string name;
    for (const Argument& part : parts) name += (name.empty() ? "" : "-") + part.name;
    return {.name = name, .type = type, .parts = std::move(parts)};
  }

  std::string_view rest_;
};

struct Page {
  std::string group, since, syntax, summary;
};

std::map<std::string, Page, std::less<>> read_manual() {
  std::string text(kManual);
  for (std::size_t at = 0; (at = text.find("\n  ", at)) != std::string::npos;) text.replace(at, 3, " ");
  std::map<std::string, Page, std::less<>> pages;
  std::istringstream lines(text);
  for (std::string line, group; std::getline(lines, line);) {
    if (line.starts_with("# ")) group = line.substr(2);
    const std::size_t dash = line.find(" -- ");
    if (dash == std::string::npos) continue;
    Page page{.group = group, .summary = line.substr(dash + 4)};
    std::string name;
    std::istringstream head(line.substr(0, dash));
    std::getline(head >> name >> page.since >> std::ws, page.syntax);
    pages[name] = std::move(page);
  }
  return pages;
}

Page page_of(const Row& row) {
  static const auto pages = read_manual();
  const auto found = pages.find(row.name);
  return found != pages.end() ? found->second : Page();
}

// The key arguments go with the key specifications in turn, and the last of those takes all that are left.
void write_arguments(Writer& out, const Arguments& arguments, std::int64_t last_spec, std::int64_t& keys_seen) {
  out.array(arguments.size());
  for (const Argument& argument : arguments) {
    const bool is_key = argument.type == "key", has_token = !argument.token.empty();
    const int flags = int{argument.optional} + int{argument.multiple} + int{argument.repeats_token};
    out.map(3 + int{is_key} + int{has_token} + int{flags > 0});
    out.field("name", argument.name);
    out.field("type", argument.type);
    if (argument.parts.empty()) out.field("display_text", argument.name);
    if (is_key) out.field("key_spec_index", std::min(keys_seen++, last_spec));
    if (has_token) out.field("token", argument.token);
    if (flags > 0) {
      out.bulk("flags");
      out.set(flags);
      if (argument.optional) out.status("optional");
      if (argument.multiple) out.status("multiple");
      if (argument.repeats_token) out.status("multiple_token");
    }
    if (argument.parts.empty()) continue;
    out.bulk("arguments");
    write_arguments(out, argument.parts, last_spec, keys_seen);
  }
}

void write_pages(Writer& out, const std::vector<const Row*>& rows) {
  out.map(rows.size());
  for (const Row* row : rows) {
    const Page page = page_of(*row);
    out.bulk(row->name);
    out.map(3 + int{!page.syntax.empty()} + int{row->has(Row::kParent)});
    out.field("summary", page.summary);
    out.field("since", page.since);
    out.field("group", page.group);
    if (!page.syntax.empty()) {
      out.bulk("arguments");
      std::int64_t keys_seen = 0;
      write_arguments(out, SyntaxReader(page.syntax).sequence(), std::ssize(data::key_searches_of(*row)) - 1,
                      keys_seen);
    }
    if (!row->has(Row::kParent)) continue;
    out.bulk("subcommands");
    write_pages(out, children_of(row->name));
  }
}

}  // namespace

void command_docs(Session& session, const Args& args) {
  Result<std::vector<const Row*>> rows = rows_named_by(args);
  if (!rows) return session.out.error(rows.error().message);
  std::erase(*rows, nullptr);
  write_pages(session.out, *rows);
}

void help(Session& session, const Args& args) {
  const std::vector<const Row*> rows = children_of(lower_case(args[0]));
  session.out.array(2 * rows.size() + 1);
  session.out.status(upper_case(args[0]) + " <subcommand> [<arg> [value] [opt] ...]. Subcommands are:");
  for (const Row* row : rows) {
    Page page = page_of(*row);
    std::erase_if(page.syntax, [](char c) { return c == '@' || c == '#' || c == '%'; });
    session.out.status(upper_case(row->name.substr(args[0].size() + 1)) + (page.syntax.empty() ? "" : " ") +
                       page.syntax);
    session.out.status("    " + page.summary);
  }
}

}  // namespace ringkv::redis::commands
