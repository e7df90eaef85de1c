#include "common/commands/table.hpp"

#include <algorithm>

namespace ringkv::data {
namespace {

constexpr std::size_t kMaxNameBytes = 48;

// Of GEORADIUS: the source, and the key after the last STORE or STOREDIST.
std::vector<std::size_t> first_and_stored(const Args& args) {
  std::vector<std::size_t> indexes{1};
  for (std::size_t i = 5; i + 1 < args.size(); ++i) {
    if (spells(args[i], "store") || spells(args[i], "storedist")) indexes = {1, ++i};
  }
  return indexes;
}

// Of SORT: the source, and the key after the last STORE.
std::vector<std::size_t> sorted_and_stored(const Args& args) {
  std::vector<std::size_t> indexes{1};
  for (std::size_t i = 2; i + 1 < args.size(); ++i) {
    if (spells(args[i], "store")) {
      indexes = {1, ++i};
    } else {
      i += spells(args[i], "limit") ? 2 : spells(args[i], "by") || spells(args[i], "get") ? 1 : 0;
    }
  }
  return indexes;
}

// Of XREAD: the first half of what follows STREAMS. A group or a consumer may have that name too.
std::vector<std::size_t> after_streams(const Args& args) {
  std::size_t at = 1;
  while (at < args.size() && !spells(args[at], "streams")) {
    at += spells(args[at], "group") ? 3 : spells(args[at], "noack") ? 1 : 2;
  }
  std::vector<std::size_t> indexes;
  for (std::size_t i = 1; at + 2 * i < args.size(); ++i) indexes.push_back(at + i);
  return indexes;
}

constexpr KeySpec kAllButFirst{2, -1}, kAllButLast{1, -2}, kPairs{1, -1, 2};
constexpr KeySpec kCountFirst{.count_at = 1}, kCountSecond{.count_at = 2}, kFirstAndCounted{1, 1, 1, 2};
constexpr KeySpec kFirstAndStored{.first = 1, .last = 1, .find = first_and_stored},
    kAfterStreams{.find = after_streams};
constexpr KeySpec kSortedAndStored{.first = 1, .last = 1, .find = sorted_and_stored};
constexpr KeySpec kCountedPairs{.step = 2, .count_at = 1};

using enum Command::Flags;

// What the commands of a file of node/data are about, by how its name begins.
constexpr std::uint64_t subject_of(std::string_view file) {
  constexpr std::pair<std::string_view, std::uint64_t> kSubjects[] = {{"bitmaps", kOnBitmaps},
                                                                      {"databases", kOnKeys},
                                                                      {"dump", kOnKeys},
                                                                      {"functions", kOnScripts},
                                                                      {"geo", kOnPlaces},
                                                                      {"hash", kOnHashes},
                                                                      {"hyperloglog", kOnHyperLogLogs},
                                                                      {"keys", kOnKeys},
                                                                      {"lcs", kOnStrings},
                                                                      {"lists", kOnLists},
                                                                      {"load", kOnKeys},
                                                                      {"messages", kOnMessages},
                                                                      {"scripts", kOnScripts},
                                                                      {"sets", kOnSets},
                                                                      {"sort", kOnLists | kOnSets | kOnSortedSets},
                                                                      {"stream", kOnStreams},
                                                                      {"strings", kOnStrings},
                                                                      {"zset", kOnSortedSets}};
  for (const auto& [beginning, subject] : kSubjects) {
    if (file.starts_with(beginning)) return subject;
  }
  return 0;
}

constexpr Command kRows[] = {
#define RINGKV_COMMAND(name, arity, keys, flags, file, function) {name, arity, keys, (flags) | subject_of(#file)},
#define RINGKV_PARENT(name) parent_row(name),
#include "common/commands/rows.inc"
};

}  // namespace

const Command* CommandTable::find(std::string_view name) const {
  const auto found = by_name_.find(lower_case(name.substr(0, kMaxNameBytes)));
  return found == by_name_.end() ? nullptr : found->second;
}

// A client cannot reach a subcommand by its name in the table.
const Command* CommandTable::find_top(const Args& args) const {
  const Command* row = args.empty() ? nullptr : find(args[0]);
  return row != nullptr && row->name.find('|') == std::string_view::npos ? row : nullptr;
}

const Command* CommandTable::match(const Args& args) const {
  const Command* row = find_top(args);
  if (row == nullptr || !row->has(kParent) || args.size() == 1) return row;
  return find(std::string(row->name) + '|' + args[1].substr(0, kMaxNameBytes));
}

Result<const Command*> CommandTable::look_up(const Args& args) const {
  const Command* row = match(args);
  if (row == nullptr && find_top(args) == nullptr) return unknown_command(args);
  if (row == nullptr && is_unsupported(args[0] + '|' + excerpt(args[1])))
    return refusal("ERR ringkv does not support " + upper_case(args[0] + ' ' + args[1]));
  if (row == nullptr) {
    return refusal("ERR unknown subcommand '" + excerpt(args[1]) + "'. Try " + upper_case(args[0]) + " HELP.");
  }
  if (!row->accepts(args.size())) return wrong_arity(row->name);
  return row;
}

std::vector<const Command*> CommandTable::listed() const {
  std::vector<const Command*> rows;
  for (const auto& [name, row] : by_name_) {
    if (!row->has(kUnlisted)) rows.push_back(row);
  }
  std::ranges::sort(rows, {}, &Command::name);
  return rows;
}

std::span<const Command> data_rows() { return kRows; }

const CommandTable& data_table() {
  static const CommandTable table = [] {
    CommandTable filled;
    for (const Command& row : kRows) filled.add(row);
    return filled;
  }();
  return table;
}

}  // namespace ringkv::data
