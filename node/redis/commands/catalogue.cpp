#include <algorithm>

#include "common/commands/description.hpp"
#include "node/redis/commands/handlers.hpp"

// COMMAND, which tells what is in the table.

namespace ringkv::redis::commands {
namespace {

using Row = data::Command;
using data::KeySearch;

constexpr std::size_t kMaxNamed = 1024;

const std::vector<const Row*>& listed_rows() {
  static const std::vector<const Row*> listed = command_table().listed();
  return listed;
}

void write_terms(Writer& out, const data::Terms& terms) {
  out.set(terms.size());
  for (const std::string_view term : terms) out.status(term);
}

// One half of a key specification. That many fields follow.
void begin_half(Writer& out, std::string_view name, std::string_view type, std::size_t fields) {
  out.bulk(name);
  out.map(2);
  out.field("type", type);
  out.bulk("spec");
  out.map(fields);
}

void write_key_search(Writer& out, const KeySearch& search) {
  data::Terms flags = data::terms_of_use(search.use);
  if (search.varies) flags.emplace_back("variable_flags");
  out.map(3);
  out.bulk("flags");
  write_terms(out, flags);
  if (search.kind == KeySearch::Kind::kUnknown) {
    begin_half(out, "begin_search", "unknown", 0);
    return begin_half(out, "find_keys", "unknown", 0);
  }
  if (search.keyword.empty()) {
    begin_half(out, "begin_search", "index", 1);
    out.field("index", search.index);
  } else {
    begin_half(out, "begin_search", "keyword", 2);
    out.field("keyword", search.keyword);
    out.field("startfrom", search.index);
  }
  if (search.kind == KeySearch::Kind::kCounted) {
    begin_half(out, "find_keys", "keynum", 3);
    out.field("keynumidx", 0);
    out.field("firstkey", 1);
    out.field("keystep", search.step);
  } else {
    begin_half(out, "find_keys", "range", 3);
    out.field("lastkey", search.last);
    out.field("keystep", search.step);
    out.field("limit", search.limit);
  }
}

// The first, the last and the step of the keys that have fixed places, which is all that older clients go by.
void write_fixed_keys(Writer& out, const std::vector<KeySearch>& searches) {
  int first = 0, last = 0, step = 0;
  for (const KeySearch& search : searches) {
    if (search.kind != KeySearch::Kind::kRange || !search.keyword.empty()) continue;
    if (first == 0) first = search.index;
    last = search.last < 0 ? search.last : search.index + search.last;
    step = search.step;
  }
  for (const int number : {first, last, step}) out.integer(number);
}

void write_row(Writer& out, const Row& row) {
  const std::vector<KeySearch> searches = data::key_searches_of(row);
  const data::Terms tips = data::tips_of(row);
  out.array(10);
  out.bulk(row.name);
  out.integer(row.arity);
  write_terms(out, data::flags_of(row));
  write_fixed_keys(out, searches);
  write_terms(out, data::categories_of(row));
  out.set(tips.size());
  for (const std::string_view tip : tips) out.bulk(tip);
  out.set(searches.size());
  for (const KeySearch& search : searches) write_key_search(out, search);
  if (!row.has(Row::kParent)) return out.set(0);
  const std::vector<const Row*> children = children_of(row.name);
  out.array(children.size());
  for (const Row* child : children) write_row(out, *child);
}

using RowFilter = std::function<bool(const Row&)>;

Result<RowFilter> parse_row_filter(const Args& args) {
  if (args.size() == 2) return RowFilter([](const Row&) { return true; });
  if (args.size() != 5 || !spells(args[2], "filterby")) return data::refusal(kSyntaxError);
  const std::string value = lower_case(args[4]);
  if (spells(args[3], "module")) return RowFilter([](const Row&) { return false; });
  if (spells(args[3], "pattern")) return RowFilter([value](const Row& row) { return glob_matches(value, row.name); });
  if (!spells(args[3], "aclcat")) return data::refusal(kSyntaxError);
  return RowFilter(
      [category = '@' + value](const Row& row) { return std::ranges::count(data::categories_of(row), category) > 0; });
}

Result<std::vector<data::UsedKey>> keys_of(const Args& call) {
  const Row* row = command_table().match(call);
  if (row == nullptr) return data::refusal("ERR Invalid command specified");
  const std::vector<KeySearch> searches = data::key_searches_of(*row);
  if (searches.empty() || searches.front().use == data::kUsual)
    return data::refusal("ERR The command has no key arguments");
  if (!row->accepts(call.size())) return data::refusal("ERR Invalid number of arguments specified for command");
  std::vector<data::UsedKey> keys = data::used_keys(*row, call);
  if (keys.empty() && !row->has(Row::kEval)) return data::refusal("ERR Invalid arguments specified for command");
  return keys;
}

void write_keys(Writer& out, const Args& args, bool with_flags) {
  const Args call(args.begin() + 2, args.end());
  const Result<std::vector<data::UsedKey>> keys = keys_of(call);
  if (!keys) return out.error(keys.error().message);
  out.array(keys->size());
  for (const auto& [index, use] : *keys) {
    if (with_flags) out.array(2);
    out.bulk(call[index]);
    if (with_flags) write_terms(out, data::terms_of_use(use));
  }
}

}  // namespace

std::vector<const Row*> children_of(std::string_view parent) {
  std::vector<const Row*> rows;
  for (const Row* row : listed_rows()) {
    const std::size_t bar = row->name.find('|');
    if (row->name.substr(0, bar == std::string_view::npos ? 0 : bar) == parent) rows.push_back(row);
  }
  return rows;
}

Result<std::vector<const Row*>> rows_named_by(const Args& args) {
  if (args.size() <= 2) return children_of("");
  if (args.size() > kMaxNamed) return data::refusal("ERR too many commands named");
  std::vector<const Row*> rows;
  for (const std::string& name : std::span(args).subspan(2)) {
    const Row* row = command_table().find(name);
    rows.push_back(row != nullptr && !row->has(Row::kUnlisted) ? row : nullptr);
  }
  return rows;
}

void command_info(Session& session, const Args& args) {
  const Result<std::vector<const Row*>> rows = rows_named_by(args);
  if (!rows) return session.out.error(rows.error().message);
  session.out.array(rows->size());
  for (const Row* row : *rows) {
    if (row != nullptr) {
      write_row(session.out, *row);
    } else {
      session.out.null();
    }
  }
}

void command_count(Session& session, const Args&) { session.out.integer(std::ssize(children_of(""))); }

void command_list(Session& session, const Args& args) {
  const Result<RowFilter> passes = parse_row_filter(args);
  if (!passes) return session.out.error(passes.error().message);
  std::vector<std::string_view> names;
  for (const Row* row : listed_rows()) {
    if ((*passes)(*row)) names.push_back(row->name);
  }
  session.out.bulks(names);
}

void command_getkeys(Session& session, const Args& args) { write_keys(session.out, args, false); }

void command_getkeysandflags(Session& session, const Args& args) { write_keys(session.out, args, true); }

}  // namespace ringkv::redis::commands
