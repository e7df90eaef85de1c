#include <cstdlib>

#include "node/data/collections.hpp"

// A list is a tree that is a sequence, with an element in each value.

namespace ringkv::data::lists {

constexpr bool kLeft = false, kRight = true;

Result<Tree> open(Call& call, std::size_t index = 1) { return open_tree(call, index, Type::kList); }

// A large element is read only if its length and prefix match.
bool equals(const Cursor& element, std::string_view value) {
  return element.value_size() == value.size() && value.starts_with(element.value_prefix()) && element.value() == value;
}

void write_range(Writer& out, const Tree& list, Ranks ranks, bool backwards) {
  write_each(out, list, ranks, backwards, [&](const Cursor& element) { out.bulk(element.value()); });
}

// All at once costs nothing, however long the list.
void erase_range(Key& key, Ranks ranks) {
  Tree list(key, Type::kList);
  if (ranks.count() == list.size()) return key.erase();
  list.erase_at(ranks.first, ranks.count());
}

void notify_push(Key& key, bool right) { key.notify(Event::kList, right ? "rpush" : "lpush"); }
void notify_pop(Key& key, bool right) { key.notify_removed(Event::kList, right ? "rpop" : "lpop"); }

void record_pop(Key& key, bool right, std::int64_t count) {
  if (count == 0 || !key.records_steps()) return;
  Args pop{right ? "RPOP" : "LPOP", key.name()};
  if (count > 1) pop.push_back(std::to_string(count));
  key.record(pop);
}

// Writes one element, or an array if there is a count.
Status pop_from(Call& call, std::size_t index, bool right, std::optional<std::int64_t> count) {
  const Tree list = TRY(open(call, index));
  const Ranks ranks = at_most({0, list.size()}, count.value_or(1), right);
  if (count) call.out.array(ranks.count());
  write_range(call.out, list, ranks, right);
  erase_range(call.key(index), ranks);
  record_pop(call.key(index), right, ranks.count());
  if (ranks.count() > 0) notify_pop(call.key(index), right);
  return Status::ok();
}

Status push(Call& call, bool right) {
  Tree list = TRY(open(call));
  for (const std::string& value : std::span(call.args).subspan(2)) list.insert_at(right ? list.size() : 0, value);
  notify_push(call.key(1), right);
  return call.reply_integer(list.size());
}

Status lpush(Call& call) { return push(call, kLeft); }
Status rpush(Call& call) { return push(call, kRight); }

Status push_if_present(Call& call, bool right) {
  return TRY(open(call)).empty() ? call.reply_integer(0) : push(call, right);
}

Status lpushx(Call& call) { return push_if_present(call, kLeft); }
Status rpushx(Call& call) { return push_if_present(call, kRight); }

Status pop(Call& call, bool right) {
  if (call.args.size() > 3) return wrong_arity(lower_case(call.args[0]));
  std::optional<std::int64_t> count;
  if (call.args.size() == 3) count = TRY(call.from(2).integer_in(0, INT64_MAX, kMustBePositive));
  if (!call.key(1).exists()) return count ? reply_nothing(call, Type::kList, std::nullopt) : call.reply_null();
  return pop_from(call, 1, right, count);
}

Status lpop(Call& call) { return pop(call, kLeft); }
Status rpop(Call& call) { return pop(call, kRight); }

Status pop_first(Call& call, const MultiPop& pop, bool counted, std::optional<Duration> timeout) {
  const std::size_t index = TRY(first_present(call, pop.first_key, pop.end_key, Type::kList));
  if (index == 0) return reply_nothing(call, Type::kList, timeout);
  call.out.array(2);
  call.out.bulk(call.args[index]);
  return pop_from(call, index, pop.back, counted ? std::optional(pop.count) : std::nullopt);
}

Status pop_or_block(Call& call, bool right) {
  const std::size_t last = call.args.size() - 1;
  return pop_first(call, {1, last, right}, false, TRY(parse_timeout(call, last)));
}

Status blpop(Call& call) { return pop_or_block(call, kLeft); }
Status brpop(Call& call) { return pop_or_block(call, kRight); }

Status lmpop(Call& call) {
  return pop_first(call, TRY(parse_multi_pop(call.from(1), "left", "right")), true, std::nullopt);
}

Status blmpop(Call& call) {
  const MultiPop pop = TRY(parse_multi_pop(call.from(2), "left", "right"));
  return pop_first(call, pop, true, TRY(parse_timeout(call, 1)));
}

Status move(Call& call, bool from_right, bool to_right, bool blocks) {
  const Duration timeout = blocks ? TRY(parse_timeout(call, call.args.size() - 1)) : Duration();
  if (TRY(first_present(call, 1, 2, Type::kList)) == 0) {
    if (blocks) call.block = Block{.timeout = timeout, .type = Type::kList, .takes = true, .keys = 1};
    return call.reply_null();
  }
  Tree from = TRY(open(call));
  Tree to = TRY(open(call, 2));
  const Cursor element = from.at(from_right ? from.size() - 1 : 0);
  const std::string_view value = element.value();
  // In this order, a list of one that is its own destination keeps its deadline.
  to.insert_at(to_right ? to.size() : 0, value);
  from.erase_at(from_right ? from.size() - 1 : 0);
  call.key(2).record_elements(to_right ? "RPUSH" : "LPUSH", {value});
  record_pop(call.key(1), from_right, 1);
  notify_push(call.key(2), to_right);
  notify_pop(call.key(1), from_right);
  return call.reply_bulk(value);
}

Result<bool> parse_side(OptionCursor options) { return options.one_of<bool>({{"left", kLeft}, {"right", kRight}}); }

Status move_as_told(Call& call, bool blocks) {
  const bool from_right = TRY(parse_side(call.from(3)));
  return move(call, from_right, TRY(parse_side(call.from(4))), blocks);
}

Status blmove(Call& call) { return move_as_told(call, true); }
Status lmove(Call& call) { return move_as_told(call, false); }

Status rpoplpush(Call& call) { return move(call, kRight, kLeft, false); }
Status brpoplpush(Call& call) { return move(call, kRight, kLeft, true); }

Status llen(Call& call) { return call.reply_integer(TRY(open(call)).size()); }

Result<Cursor> element_at_index(const Call& call, const Tree& list) {
  const std::int64_t index = TRY(call.integer(2));
  return list.at(index < 0 ? index + list.size() : index);
}

Status lindex(Call& call) {
  const Tree list = TRY(open(call));
  if (list.empty()) return call.reply_null();
  const Cursor element = TRY(element_at_index(call, list));
  return element ? call.reply_bulk(element.value()) : call.reply_null();
}

Status lset(Call& call) {
  Tree list = TRY(open(call));
  if (list.empty()) return refusal(kNoSuchKey);
  const Cursor element = TRY(element_at_index(call, list));
  if (!element) return refusal("ERR index out of range");
  list.replace_at(element.rank(), call.args[3]);
  call.key(1).notify(Event::kList, "lset");
  return call.reply_ok();
}

Result<Ranks> parse_range(Call& call) {
  const std::int64_t start = TRY(call.integer(2));
  const std::int64_t stop = TRY(call.integer(3));
  return Ranks::of_indexes(start, stop, TRY(open(call)).size());
}

Status lrange(Call& call) {
  const Ranks ranks = TRY(parse_range(call));
  call.out.array(ranks.count());
  write_range(call.out, TRY(open(call)), ranks, false);
  return Status::ok();
}

Status ltrim(Call& call) {
  const Ranks kept = TRY(parse_range(call));
  Key& key = call.key(1);
  if (!key.exists()) return call.reply_ok();
  if (kept.count() == 0) {
    key.erase();
  } else {
    TRY(open(call)).keep_only(kept);
    key.raise_revision(0);  // To a watcher in Redis it is a change even if it trims nothing.
  }
  key.notify_removed(Event::kList, "ltrim");
  return call.reply_ok();
}

Status linsert(Call& call) {
  const bool after = TRY(call.from(2).one_of<bool>({{"before", false}, {"after", true}}));
  Tree list = TRY(open(call));
  if (list.empty()) return call.reply_integer(0);
  Cursor pivot = list.at(0);
  while (pivot && !equals(pivot, call.args[3])) pivot.next();
  if (!pivot) return call.reply_integer(-1);
  list.insert_at(pivot.rank() + (after ? 1 : 0), call.args[4]);
  call.key(1).notify(Event::kList, "linsert");
  return call.reply_integer(list.size());
}

Status lrem(Call& call) {
  const std::int64_t count = TRY(call.from(2).integer_in(-INT64_MAX, INT64_MAX));
  Tree list = TRY(open(call));
  const bool backwards = count < 0;
  const std::int64_t most = count == 0 ? INT64_MAX : std::abs(count);
  std::int64_t removed = 0;
  for (Cursor element = list.at(backwards ? list.size() - 1 : 0); element && removed < most;) {
    // Neighbours that match go together.
    std::int64_t matches = 0;
    for (; element && removed + matches < most && equals(element, call.args[3]); ++matches) element.step(backwards);
    if (matches == 0) {
      element.step(backwards);
      continue;
    }
    const std::int64_t first = backwards ? element.rank() + 1 : element.rank() - matches;
    list.erase_at(first, matches);
    removed += matches;
    element = list.at(backwards ? first - 1 : first);
  }
  if (removed > 0) call.key(1).notify_removed(Event::kList, "lrem");
  return call.reply_integer(removed);
}

struct Search {
  std::int64_t rank = 1, max_length = 0;
  std::optional<std::int64_t> count;
};

Result<Search> parse_search(OptionCursor options) {
  Search search;
  while (options.more()) {
    if (options.take("rank", 1)) search.rank = TRY(options.integer_in(-INT64_MAX, INT64_MAX));
    if (search.rank == 0) {
      return refusal(
          "ERR RANK can't be zero: use 1 to start from the first match, 2 from the second ... or use negative to start "
          "from the end of the list");
    }
    if (options.take("count", 1)) search.count = TRY(options.integer_in(0, INT64_MAX, "ERR COUNT can't be negative"));
    if (options.take("maxlen", 1)) {
      search.max_length = TRY(options.integer_in(0, INT64_MAX, "ERR MAXLEN can't be negative"));
    }
  }
  TRY(options.finish());
  return search;
}

Status lpos(Call& call) {
  const Search search = TRY(parse_search(call.from(3)));
  const Tree list = TRY(open(call));
  const bool backwards = search.rank < 0;
  const std::size_t start = call.out.bytes.size();
  std::int64_t to_skip = std::abs(search.rank) - 1, found = 0, seen = 0;
  for (Cursor element = list.at(backwards ? list.size() - 1 : 0); element; element.step(backwards)) {
    if (equals(element, call.args[2]) && to_skip-- <= 0) {
      call.out.integer(element.rank());
      call.out.check_size();
      if (++found == search.count.value_or(1)) break;
    }
    if (++seen == search.max_length) break;
  }
  if (search.count) call.out.insert_header(start, &Writer::array, found);
  return search.count || found > 0 ? Status::ok() : call.reply_null();
}

}  // namespace ringkv::data::lists
