#include "common/commands/command.hpp"

#include <algorithm>

namespace ringkv::data {

std::vector<std::size_t> Command::key_indexes(const Args& args) const {
  if (keys.find != nullptr) return keys.find(args);
  std::vector<std::size_t> indexes;
  const std::int64_t size = std::ssize(args), last = keys.last < 0 ? size + keys.last : keys.last;
  for (std::int64_t i = keys.first; i > 0 && i <= last && i < size; i += keys.step) indexes.push_back(i);
  const std::int64_t count =
      keys.count_at > 0 && keys.count_at < size ? parse_integer(args[keys.count_at]).value_or(0) : 0;
  if (count > (size - keys.count_at - 1) / keys.step) return indexes;
  for (std::int64_t i = 0; i < count; ++i) indexes.push_back(keys.count_at + 1 + i * keys.step);
  return indexes;
}

bool is_unsupported(std::string_view name) {
  static constexpr std::string_view kUnsupported[] = {"bgrewriteaof", "debug",    "failover",   "migrate",
                                                      "module",       "pfdebug",  "pfselftest", "restore-asking",
                                                      "script|debug", "shutdown", "swapdb"};
  return std::ranges::any_of(kUnsupported, [&](std::string_view each) { return spells(name, each); });
}

Error unknown_command(const Args& args) {
  // Clients that can do without a command look for the first two words.
  if (!args.empty() && args[0].find('|') == std::string::npos && is_unsupported(args[0])) {
    return refusal("ERR unknown command '" + args[0] + "': ringkv does not support " + upper_case(args[0]));
  }
  std::string quoted;
  for (std::size_t i = 1; i < args.size() && quoted.size() < kMaxExcerptBytes; ++i) {
    quoted += "'" + excerpt(args[i], kMaxExcerptBytes - quoted.size()) + "' ";
  }
  return refusal("ERR unknown command '" + excerpt(args.empty() ? "" : args[0]) +
                 "', with args beginning with: " + quoted);
}

Error wrong_arity(std::string_view name) {
  return refusal("ERR wrong number of arguments for '" + std::string(name) + "' command");
}

Error bad_subcommand(const Args& args) {
  return refusal("ERR unknown subcommand or wrong number of arguments for '" + excerpt(args[1]) + "'. Try " +
                 upper_case(args[0]) + " HELP.");
}

}  // namespace ringkv::data
