#include <algorithm>
#include <unordered_map>

#include "node/data/command.hpp"

#include "node/data/load.hpp"

namespace ringkv::data {
namespace {

constexpr std::size_t kMaxNameBytes = 48;
constexpr std::string_view kUnsupported[] = {"acl",    "debug",   "dump",    "fcall", "fcall_ro", "function", "migrate",
                                             "module", "monitor", "restore", "sort",  "sort_ro",  "swapdb"};

std::vector<const Command*> gather_commands() {
  std::vector<const Command*> all;
  for (const std::span<const Command> rows : {
           message_commands(),
           script_commands(),
           string_commands(),
           hash_commands(),
           list_commands(),
           set_commands(),
           zset_commands(),
           zset_range_commands(),
           stream_commands(),
           stream_read_commands(),
           stream_group_commands(),
           stream_pending_commands(),
           stream_info_commands(),
           bitmap_commands(),
           hyperloglog_commands(),
           geo_commands(),
           key_commands(),
       }) {
    for (const Command& row : rows) all.push_back(&row);
  }
  std::ranges::sort(all, {}, &Command::name);
  return all;
}

}  // namespace

Result<Key*> Call::key(std::size_t index, Type type) {
  Key& found = key(index);
  if (found.exists() && found.type() != type) return refusal(kWrongType);
  return &found;
}

Result<std::int64_t> Call::integer(std::size_t index, const char* complaint) const {
  const std::optional<std::int64_t> number = parse_integer(args[index]);
  if (!number) return refusal(complaint);
  return *number;
}

Result<std::int64_t> Call::integer_in(std::size_t index, std::int64_t least, std::int64_t most,
                                      const char* complaint) const {
  const std::int64_t number = TRY(integer(index, complaint != nullptr ? complaint : kNotAnInteger));
  if (least <= number && number <= most) return number;
  if (complaint != nullptr) return refusal(complaint);
  return refusal("ERR value is out of range, value must between " + std::to_string(least) + " and " +
                 std::to_string(most));
}

Status Call::reply_ok() {
  out.ok();
  return Status::ok();
}

Status Call::reply_null() {
  out.null();
  return Status::ok();
}

Status Call::reply_integer(std::int64_t number) {
  out.integer(number);
  return Status::ok();
}

Status Call::reply_real(double number) {
  out.real(number);
  return Status::ok();
}

Status Call::reply_bulk(std::string_view value) {
  out.bulk(value);
  return Status::ok();
}

Status Call::reply_help(std::initializer_list<std::string_view> lines) {
  out.array(lines.size());
  for (const std::string_view line : lines) out.status(line);
  return Status::ok();
}

std::vector<std::size_t> Command::key_indexes(const Args& args) const {
  if (keys.find != nullptr) return keys.find(args);
  std::vector<std::size_t> indexes;
  const std::int64_t size = std::ssize(args), last = keys.last < 0 ? size + keys.last : keys.last;
  for (std::int64_t i = keys.first; i > 0 && i <= last && i < size; i += keys.step) indexes.push_back(i);
  const std::int64_t count =
      keys.count_at > 0 && keys.count_at < size ? parse_integer(args[keys.count_at]).value_or(0) : 0;
  for (std::int64_t i = 1; i <= count && count < size - keys.count_at; ++i) indexes.push_back(keys.count_at + i);
  return indexes;
}

std::span<const Command* const> all_commands() {
  static const std::vector<const Command*> all = gather_commands();
  return all;
}

const Command* find_command(std::string_view name) {
  static const auto by_name = [] {
    std::unordered_map<std::string_view, const Command*> rows;
    for (const Command* row : all_commands()) rows[row->name] = row;
    rows[load_command().name] = &load_command();
    return rows;
  }();
  const auto found = by_name.find(lowercase(name.substr(0, kMaxNameBytes)));
  return found == by_name.end() ? nullptr : found->second;
}

Error unknown_command(const Args& args) {
  for (const std::string_view name : kUnsupported) {
    // Clients that can do without a command look for the first two words.
    if (!args.empty() && spells(args[0], name))
      return refusal("ERR unknown command '" + args[0] + "': ringkv does not support " + uppercase(name));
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
                 uppercase(args[0]) + " HELP.");
}

Result<const Command*> look_up(const Args& args) {
  const Command* command = args.empty() ? nullptr : find_command(args[0]);
  if (command == nullptr || command->name.find('|') != std::string_view::npos) return unknown_command(args);
  if (command->run == nullptr && args.size() > 1) {
    command = find_command(std::string(command->name) + '|' + args[1].substr(0, kMaxNameBytes));
    if (command == nullptr) {
      return refusal("ERR unknown subcommand '" + excerpt(args[1]) + "'. Try " + uppercase(args[0]) + " HELP.");
    }
  }
  if (!command->accepts(args.size()) || command->run == nullptr) return wrong_arity(command->name);
  return command;
}

void run(const Command& command, Call& call) {
  call.transaction.next_command();
  call.transaction.set_may_grow((command.flags & Command::kGrows) == Command::kGrows);
  const std::size_t before = call.out.bytes.size();
  // This bounds every value and element, whichever door it came through.
  const bool too_large = std::ranges::any_of(call.args, [](const auto& arg) { return arg.size() > kMaxValueBytes; });
  if (const Status ran = too_large ? refusal(kTooLarge) : command.run(call); !ran) {
    call.out.bytes.resize(before);
    call.out.error(ran.error().message);
  }
  call.out.check_size();
}

}  // namespace ringkv::data
