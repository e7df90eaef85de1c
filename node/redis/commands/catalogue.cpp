#include <algorithm>

#include "node/redis/commands/handlers.hpp"

// COMMAND and HELP, which tell what is in the table.

namespace ringkv::redis::commands {
namespace {

using Row = data::Command;

constexpr std::size_t kMaxNamed = 1024;

// Those with that parent. The commands themselves have none.
std::vector<const Row*> children_of(std::string_view parent) {
  static const std::vector<const Row*> listed = command_table().listed();
  std::vector<const Row*> rows;
  for (const Row* row : listed) {
    const std::size_t bar = row->name.find('|');
    if (row->name.substr(0, bar == std::string_view::npos ? 0 : bar) == parent) rows.push_back(row);
  }
  return rows;
}

bool has_movable_keys(const Row& row) { return row.keys.count_at != 0 || row.keys.find != nullptr; }

bool is_about_messages(const Row& row) {
  const bool asks = row.name.starts_with("pubsub|") && row.name != "pubsub|help";
  return asks || row.name.ends_with("publish") || row.name.ends_with("subscribe");
}

// The arguments that cluster clients route by. A shard channel is no key, but stands in the place of one.
data::KeySpec routing_keys(const Row& row) {
  if (row.name == "spublish") return data::kFirstKey;
  return row.name == "ssubscribe" || row.name == "sunsubscribe" ? data::kAllKeys : row.keys;
}

// One fact about a command, in the words of the three parts of its description.
struct Kind {
  std::string_view flag, category, key_flag;
};

Kind kind_of(const Row& row) {
  if (is_about_messages(row)) return Kind{"pubsub", "@pubsub", "not_key"};
  if (row.writes()) return Kind{"write", "@write", "RW"};
  const bool reads_data = as_server_row(row) == nullptr && !row.has(Row::kParent);
  if (reads_data) return Kind{"readonly", "@read", "RO"};
  return {};
}

void write_words(Writer& out, std::initializer_list<std::string_view> words) {
  out.set(words.size() - std::ranges::count(words, ""));
  for (const std::string_view word : words) {
    if (!word.empty()) out.status(word);
  }
}

void write_key_spec(Writer& out, const data::KeySpec& keys, std::string_view flag) {
  out.map(3);
  out.bulk("flags");
  write_words(out, {flag});
  out.bulk("begin_search");
  out.map(2);
  out.field("type", "index");
  out.bulk("spec");
  out.map(1);
  out.field("index", keys.first);
  out.bulk("find_keys");
  out.map(2);
  out.field("type", "range");
  out.bulk("spec");
  out.map(3);
  out.field("lastkey", keys.last < 0 ? keys.last : keys.last - keys.first);
  out.field("keystep", keys.step);
  out.field("limit", 0);
}

void write_row(Writer& out, const Row& row) {
  const data::KeySpec keys = routing_keys(row);
  const Kind kind = kind_of(row);
  const bool has_keys = keys.first != 0, blocks = row.has(Row::kBlocks);
  out.array(10);
  out.bulk(row.name);
  out.integer(row.arity);
  write_words(out, {kind.flag, blocks ? "blocking" : "", has_movable_keys(row) ? "movablekeys" : ""});
  out.integer(keys.first);
  out.integer(keys.last);
  out.integer(has_keys ? keys.step : 0);
  write_words(out, {kind.category, blocks ? "@blocking" : ""});
  out.set(0);  // Tips.
  out.set(has_keys ? 1 : 0);
  if (has_keys) write_key_spec(out, keys, kind.key_flag);
  const std::vector<const Row*> children = children_of(row.name);
  if (children.empty()) return out.set(0);
  out.array(children.size());
  for (const Row* child : children) write_row(out, *child);
}

}  // namespace

void command(Session& session, const Args&) {
  const std::vector<const Row*> rows = children_of("");
  session.out.array(rows.size());
  for (const Row* row : rows) write_row(session.out, *row);
}

void command_count(Session& session, const Args&) { session.out.integer(std::ssize(children_of(""))); }

void command_list(Session& session, const Args&) {
  const std::vector<const Row*> rows = children_of("");
  session.out.array(rows.size());
  for (const Row* row : rows) session.out.bulk(row->name);
}

void command_info(Session& session, const Args& args) {
  if (args.size() == 2) return command(session, args);
  if (args.size() > kMaxNamed) return session.out.error("ERR too many commands named");
  session.out.array(args.size() - 2);
  for (const std::string& name : std::span(args).subspan(2)) {
    const Row* row = command_table().find(name);
    if (row != nullptr) {
      write_row(session.out, *row);
    } else {
      session.out.null();
    }
  }
}

void command_getkeys(Session& session, const Args& args) {
  const Args call(args.begin() + 2, args.end());
  const Row* row = command_table().find(call[0] + '|' + call[1]);
  if (row == nullptr) row = command_table().find(call[0]);
  if (row == nullptr) return session.out.error("ERR Invalid command specified");
  if (row->keys.first == 0 && !has_movable_keys(*row)) return session.out.error("ERR The command has no key arguments");
  if (!row->accepts(call.size())) return session.out.error("ERR Invalid number of arguments specified for command");
  std::vector<std::string_view> names;
  for (const std::size_t index : row->key_indexes(call)) names.emplace_back(call[index]);
  session.out.bulks(names);
}

void help(Session& session, const Args& args) {
  const std::vector<const Row*> rows = children_of(lower_case(args[0]));
  session.out.array(rows.size() + 1);
  session.out.status("Subcommands are:");
  for (const Row* row : rows) session.out.status(upper_case(row->name.substr(row->name.find('|') + 1)));
}

}  // namespace ringkv::redis::commands
