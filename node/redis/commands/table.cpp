#include <algorithm>
#include <array>

#include "node/redis/commands/handlers.hpp"

namespace ringkv::redis {
namespace {

using Keys = Command::Keys;
using Effect = Command::Effect;

constexpr std::size_t kMaxNameBytes = 32;

constexpr std::array kCommands{
    Command{"append", 3, Keys::kFirst, Effect::kWrites, commands::append},
    Command{"asking", 1, Keys::kNone, Effect::kNone, commands::acknowledge},
    Command{"auth", -2, Keys::kNone, Effect::kNone, commands::auth},
    Command{"client", -2, Keys::kNone, Effect::kNone},
    Command{"cluster", -2, Keys::kNone, Effect::kNone},
    Command{"command", -1, Keys::kNone, Effect::kNone, commands::command},
    Command{"config", -2, Keys::kNone, Effect::kNone},
    Command{"dbsize", 1, Keys::kNone, Effect::kReads, commands::dbsize},
    Command{"decr", 2, Keys::kFirst, Effect::kWrites, commands::decr},
    Command{"decrby", 3, Keys::kFirst, Effect::kWrites, commands::decrby},
    Command{"del", -2, Keys::kAll, Effect::kWrites, commands::del},
    Command{"delifeq", 3, Keys::kFirst, Effect::kWrites, commands::delifeq},
    Command{"discard", 1, Keys::kNone, Effect::kControls, commands::discard},
    Command{"echo", 2, Keys::kNone, Effect::kNone, commands::echo},
    Command{"exec", 1, Keys::kNone, Effect::kControls, commands::exec},
    Command{"exists", -2, Keys::kAll, Effect::kReads, commands::exists},
    Command{"expire", -3, Keys::kFirst, Effect::kWrites, commands::expire},
    Command{"expireat", -3, Keys::kFirst, Effect::kWrites, commands::expireat},
    Command{"expiretime", 2, Keys::kFirst, Effect::kReads, commands::expiretime},
    Command{"flushall", -1, Keys::kNone, Effect::kWrites, commands::flush},
    Command{"flushdb", -1, Keys::kNone, Effect::kWrites, commands::flush},
    Command{"get", 2, Keys::kFirst, Effect::kReads, commands::get},
    Command{"getdel", 2, Keys::kFirst, Effect::kWrites, commands::getdel},
    Command{"getex", -2, Keys::kFirst, Effect::kWrites, commands::getex},
    Command{"getrange", 4, Keys::kFirst, Effect::kReads, commands::getrange},
    Command{"getset", 3, Keys::kFirst, Effect::kWrites, commands::getset},
    Command{"hello", -1, Keys::kNone, Effect::kNone, commands::hello},
    Command{"incr", 2, Keys::kFirst, Effect::kWrites, commands::incr},
    Command{"incrby", 3, Keys::kFirst, Effect::kWrites, commands::incrby},
    Command{"incrbyfloat", 3, Keys::kFirst, Effect::kWrites, commands::incrbyfloat},
    Command{"info", -1, Keys::kNone, Effect::kNone, commands::info},
    Command{"keys", 2, Keys::kNone, Effect::kReads, commands::keys},
    Command{"mget", -2, Keys::kAll, Effect::kReads, commands::mget},
    Command{"mset", -3, Keys::kPairs, Effect::kWrites, commands::mset},
    Command{"multi", 1, Keys::kNone, Effect::kControls, commands::multi},
    Command{"persist", 2, Keys::kFirst, Effect::kWrites, commands::persist},
    Command{"pexpire", -3, Keys::kFirst, Effect::kWrites, commands::pexpire},
    Command{"pexpireat", -3, Keys::kFirst, Effect::kWrites, commands::pexpireat},
    Command{"pexpiretime", 2, Keys::kFirst, Effect::kReads, commands::pexpiretime},
    Command{"ping", -1, Keys::kNone, Effect::kNone, commands::ping},
    Command{"psetex", 4, Keys::kFirst, Effect::kWrites, commands::psetex},
    Command{"pttl", 2, Keys::kFirst, Effect::kReads, commands::pttl},
    Command{"quit", -1, Keys::kNone, Effect::kControls, commands::quit},
    Command{"readonly", 1, Keys::kNone, Effect::kNone, commands::acknowledge},
    Command{"readwrite", 1, Keys::kNone, Effect::kNone, commands::acknowledge},
    Command{"reset", 1, Keys::kNone, Effect::kControls, commands::reset},
    Command{"scan", -2, Keys::kNone, Effect::kReads, commands::scan},
    Command{"select", 2, Keys::kNone, Effect::kNone, commands::select},
    Command{"set", -3, Keys::kFirst, Effect::kWrites, commands::set},
    Command{"setex", 4, Keys::kFirst, Effect::kWrites, commands::setex},
    Command{"setnx", 3, Keys::kFirst, Effect::kWrites, commands::setnx},
    Command{"setrange", 4, Keys::kFirst, Effect::kWrites, commands::setrange},
    Command{"strlen", 2, Keys::kFirst, Effect::kReads, commands::strlen},
    Command{"time", 1, Keys::kNone, Effect::kNone, commands::time},
    Command{"ttl", 2, Keys::kFirst, Effect::kReads, commands::ttl},
    Command{"type", 2, Keys::kFirst, Effect::kReads, commands::type},
    Command{"unlink", -2, Keys::kAll, Effect::kWrites, commands::del},
    Command{"unwatch", 1, Keys::kNone, Effect::kNone, commands::unwatch},
    Command{"wait", 3, Keys::kNone, Effect::kNone, commands::wait},
    Command{"watch", -2, Keys::kAll, Effect::kControls, commands::watch},
};

constexpr std::array kSubcommands{
    Command{"client|getname", 2, Keys::kNone, Effect::kNone, commands::client_getname},
    Command{"client|help", 2, Keys::kNone, Effect::kNone, commands::help},
    Command{"client|id", 2, Keys::kNone, Effect::kNone, commands::client_id},
    Command{"client|info", 2, Keys::kNone, Effect::kNone, commands::client_info},
    Command{"client|list", 2, Keys::kNone, Effect::kNone, commands::client_list},
    Command{"client|setinfo", 4, Keys::kNone, Effect::kNone, commands::client_setinfo},
    Command{"client|setname", 3, Keys::kNone, Effect::kNone, commands::client_setname},
    Command{"cluster|help", 2, Keys::kNone, Effect::kNone, commands::help},
    Command{"cluster|info", 2, Keys::kNone, Effect::kNone, commands::cluster_info},
    Command{"cluster|keyslot", 3, Keys::kNone, Effect::kNone, commands::cluster_keyslot},
    Command{"cluster|myid", 2, Keys::kNone, Effect::kNone, commands::cluster_myid},
    Command{"cluster|nodes", 2, Keys::kNone, Effect::kNone, commands::cluster_nodes},
    Command{"cluster|shards", 2, Keys::kNone, Effect::kNone, commands::cluster_shards},
    Command{"cluster|slots", 2, Keys::kNone, Effect::kNone, commands::cluster_slots},
    Command{"command|count", 2, Keys::kNone, Effect::kNone, commands::command_count},
    Command{"command|getkeys", -4, Keys::kNone, Effect::kNone, commands::command_getkeys},
    Command{"command|help", 2, Keys::kNone, Effect::kNone, commands::help},
    Command{"command|info", -2, Keys::kNone, Effect::kNone, commands::command_info},
    Command{"command|list", 2, Keys::kNone, Effect::kNone, commands::command_list},
    Command{"config|get", -3, Keys::kNone, Effect::kNone, commands::config_get},
    Command{"config|help", 2, Keys::kNone, Effect::kNone, commands::help},
};

static_assert(std::ranges::is_sorted(kCommands, {}, &Command::name), "lookup is a binary search");
static_assert(std::ranges::is_sorted(kSubcommands, {}, &Command::name), "lookup is a binary search");

const Command* find(std::span<const Command> table, std::string_view name) {
  const auto row = std::ranges::lower_bound(table, name, {}, &Command::name);
  return row != table.end() && row->name == name ? &*row : nullptr;
}

}  // namespace

std::span<const Command> all_commands() { return kCommands; }

std::span<const Command> subcommands(const Command& command) {
  const auto parent = [](const Command& row) { return row.name.substr(0, row.name.find('|')); };
  return std::ranges::equal_range(kSubcommands, command.name, {}, parent);
}

const Command* find_command(std::string_view name) { return find(kCommands, lowercase(name.substr(0, kMaxNameBytes))); }

const Command* find_subcommand(const Command& command, std::string_view name) {
  return find(kSubcommands, std::string(command.name) + '|' + lowercase(name.substr(0, kMaxNameBytes)));
}

}  // namespace ringkv::redis
