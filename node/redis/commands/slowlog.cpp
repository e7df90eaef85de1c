#include <algorithm>

#include "node/redis/commands/handlers.hpp"

// SLOWLOG. Each node keeps the entries of its own clients, and together they read as one log of the set length.

namespace ringkv::redis::commands {
namespace {

// Whether the arguments tell of nothing that the user may not read.
bool may_see(const data::Rights& rights, const data::Command* row, const Args& args) {
  if (!rights.is_confined()) return true;
  if (row == nullptr || !row->accepts(args.size())) return false;
  // The channels of keyspace events name keys, and a pattern may match any channel.
  if (row->has(data::Command::kPublishes))
    return !rights.check(*row, args) && (!args[1].starts_with("__key") || rights.may_read_all());
  if (row->has(data::Command::kOnMessages)) return rights.may_read_all() && rights.may_subscribe("*", true);
  if (rights.may_read_all()) return true;
  // A script's text or a pattern may name any key, and so may what has been cut off.
  if (row->has(data::Command::kScript) || row->name.starts_with("sort") || args.size() >= kMaxGistArguments)
    return false;
  const std::vector<std::size_t> keys = row->key_indexes(args);
  return !keys.empty() && std::ranges::all_of(keys, [&](std::size_t index) {
    const std::string_view key = args[index];
    return key.size() > kMaxGistArgumentBytes ? rights.may_read_all(key.substr(0, kMaxGistArgumentBytes))
                                              : rights.may_read(key);
  });
}

// The gist is an array, which gets one more element if the entry stands for several commands.
void write_gist(Session& session, const SlowEntry& entry) {
  Args args = words_of_gist(entry.gist);
  if (const data::Command* row = command_table().match(args);
      entry.user != session.login.identity() && !may_see(*session.rights(), row, args)) {
    const std::size_t name_words = row != nullptr && row->name.find('|') != std::string_view::npos ? 2 : 1;
    if (args.size() > name_words) {
      args.resize(name_words);
      args.emplace_back("(redacted)");
    }
  }
  if (entry.others > 0) args.push_back("... (" + std::to_string(entry.others) + " more commands)");
  session.out.bulks(args);
}

}  // namespace

Task<ClientsControlled> get_slowlog_here(Service& service, ControlClients order) {
  const auto most = static_cast<std::size_t>(parse_integer(order.args[2]).value_or(0));
  co_return ClientsControlled{.slow = service.all.slow.latest(most)};
}

Task<void> slowlog_get(Session& session, Args args) {
  const std::int64_t wanted = args.size() > 2 ? parse_integer(args[2]).value_or(-2) : 10;
  if (args.size() > 3) co_return session.out.error(data::bad_subcommand(args).message);
  if (wanted < -1) co_return session.out.error("ERR count should be greater than or equal to -1");
  const std::int64_t most = std::min(wanted < 0 ? INT64_MAX : wanted, session.service.all.slow.max_rows.load());
  args.resize(2);
  args.push_back(std::to_string(most));
  ClientsControlled all = co_await run_on_every_node(session, std::move(args));
  std::ranges::sort(all.slow, std::greater(), &SlowEntry::id);
  all.slow.resize(std::min(all.slow.size(), static_cast<std::size_t>(most)));
  Writer& out = session.out;
  out.array(all.slow.size());
  for (const SlowEntry& entry : all.slow) {
    out.array(6);
    out.integer(entry.id);
    out.integer(entry.at.time_since_epoch() / 1s);
    out.integer(entry.time.count());
    write_gist(session, entry);
    out.bulk(entry.peer);
    out.bulk(entry.client_name);
  }
}

Task<ClientsControlled> count_slowlog_here(Service& service, ControlClients /*order*/) {
  co_return ClientsControlled{.count = std::ssize(service.all.slow)};
}

Task<void> slowlog_len(Session& session, Args args) {
  const ClientsControlled all = co_await run_on_every_node(session, std::move(args));
  session.out.integer(std::min(all.count, session.service.all.slow.max_rows.load()));
}

Task<ClientsControlled> reset_slowlog_here(Service& service, ControlClients /*order*/) {
  service.all.slow.clear();
  co_return ClientsControlled{};
}

Task<void> slowlog_reset(Session& session, Args args) {
  co_await run_on_every_node(session, std::move(args));
  session.out.ok();
}

Task<ClientsControlled> set_slowlog_here(Service& service, ControlClients order) {
  SlowLog& slow = service.all.slow;
  if (const std::optional<std::int64_t> value = parse_integer(order.args[3])) {
    if (spells(order.args[2], "slowlog-log-slower-than")) slow.slower_than_us = *value;
    if (spells(order.args[2], "slowlog-max-len")) slow.max_rows = std::max<std::int64_t>(*value, 0);
  }
  co_return ClientsControlled{};
}

}  // namespace ringkv::redis::commands
