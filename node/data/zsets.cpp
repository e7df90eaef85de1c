#include "node/data/zsets.hpp"

#include <cmath>

#include "node/data/algebra.hpp"

namespace ringkv::data::zsets {

using algebra::Operator;

struct AddOptions {
  bool nx = false, xx = false, gt = false, lt = false, ch = false, incr = false;
};

Result<AddOptions> parse_add_options(OptionCursor& words, AddOptions options) {
  while (words.more()) {
    if (words.take("nx")) options.nx = true;
    if (words.take("xx")) options.xx = true;
    if (words.take("gt")) options.gt = true;
    if (words.take("lt")) options.lt = true;
    if (words.take("ch")) options.ch = true;
    if (words.take("incr")) options.incr = true;
  }
  const std::size_t left = words.left();
  if (left == 0 || left % 2 == 1) return refusal(kSyntaxError);
  if (options.nx && options.xx) return refusal("ERR XX and NX options at the same time are not compatible");
  if ((options.gt && options.lt) || (options.nx && (options.gt || options.lt))) {
    return refusal("ERR GT, LT, and/or NX options at the same time are not compatible");
  }
  if (options.incr && left > 2) return refusal("ERR INCR option supports a single increment-element pair");
  return options;
}

Status add(Call& call, AddOptions given) {
  OptionCursor words = call.from(2);
  const AddOptions options = TRY(parse_add_options(words, given));
  const std::span<const std::string> pairs = words.rest();
  std::vector<double> scores;
  for (; words.left() > 0; words.skip(1)) scores.push_back(TRY(words.real()));
  SortedSet set = TRY(SortedSet::open(call, 1));
  std::int64_t added = 0, moved = 0;
  for (std::size_t i = 0; i < scores.size(); ++i) {
    const std::string& member = pairs[2 * i + 1];
    const std::optional<double> old = set.score(member);
    if (old ? options.nx : options.xx) continue;
    const double score = options.incr && old ? *old + scores[i] : scores[i];
    if (std::isnan(score)) return refusal("ERR resulting score is not a number (NaN)");
    if (old && ((options.gt && score <= *old) || (options.lt && score >= *old))) continue;
    set.put(member, old, score);
    if (options.incr && old != score) call.key(1).notify(Event::kSortedSet, "zincr");
    if (options.incr) return call.reply_real(score);
    if (old != score) ++(old ? moved : added);
  }
  if (added + moved > 0) call.key(1).notify(Event::kSortedSet, "zadd");
  return options.incr ? call.reply_null() : call.reply_integer(added + (options.ch ? moved : 0));
}

Status zadd(Call& call) { return add(call, {}); }
Status zincrby(Call& call) { return add(call, {.incr = true}); }

Status zrem(Call& call) {
  SortedSet set = TRY(SortedSet::open(call, 1));
  std::int64_t removed = 0;
  for (const std::string& member : std::span(call.args).subspan(2)) removed += set.erase(member) ? 1 : 0;
  if (removed > 0) call.key(1).notify_removed(Event::kSortedSet, "zrem");
  return call.reply_integer(removed);
}

Status zcard(Call& call) { return call.reply_integer(TRY(SortedSet::open(call, 1)).size()); }

Status reply_score(Call& call, std::optional<double> score) {
  return score ? call.reply_real(*score) : call.reply_null();
}

Status zscore(Call& call) { return reply_score(call, TRY(SortedSet::open(call, 1)).score(call.args[2])); }

Status zmscore(Call& call) {
  const SortedSet set = TRY(SortedSet::open(call, 1));
  call.out.array(call.args.size() - 2);
  for (const std::string& member : std::span(call.args).subspan(2)) TRY(reply_score(call, set.score(member)));
  return Status::ok();
}

Status tell_rank(Call& call, bool backwards) {
  if (call.args.size() > 4) return wrong_arity(lower_case(call.args[0]));
  OptionCursor options = call.from(3);
  const bool with_score = options.take("withscore");
  TRY(options.finish());
  const SortedSet set = TRY(SortedSet::open(call, 1));
  const std::optional<std::int64_t> rank = set.rank(call.args[2]);
  if (!rank) return with_score ? reply_nothing(call, Type::kSortedSet, std::nullopt) : call.reply_null();
  if (with_score) call.out.array(2);
  call.out.integer(backwards ? set.size() - 1 - *rank : *rank);
  return with_score ? reply_score(call, set.score(call.args[2])) : Status::ok();
}

Status zrank(Call& call) { return tell_rank(call, false); }
Status zrevrank(Call& call) { return tell_rank(call, true); }

void write_score(Writer& out, const Cursor& member) { out.real(decode_score(member.value())); }

Status zrandmember(Call& call) { return random_members(call, Type::kSortedSet, "withscores", write_score); }

Status zscan(Call& call) { return scan_members(call, Type::kSortedSet, write_score); }

// ---- Popping.

constexpr bool kLowest = false, kHighest = true;

// Writes no header.
void pop(Writer& out, Shape shape, SortedSet set, bool highest, std::int64_t count) {
  const Ranks ranks = at_most({0, set.size()}, count, highest);
  write_members(out, shape, set, ranks, highest);
  set.erase(ranks);
  if (ranks.count() == 0) return;
  if (set.key().records_steps())
    set.key().record({highest ? "ZPOPMAX" : "ZPOPMIN", set.key().name(), std::to_string(ranks.count())});
  set.key().notify_removed(Event::kSortedSet, highest ? "zpopmax" : "zpopmin");
}

Status pop_members(Call& call, bool highest) {
  if (call.args.size() > 3) return refusal(kSyntaxError);
  const bool counted = call.args.size() == 3;
  const std::int64_t count = counted ? TRY(call.from(2).integer_in(0, INT64_MAX, kMustBePositive)) : 1;
  const SortedSet set = TRY(SortedSet::open(call, 1));
  const Shape shape = counted ? shape_for(call.out, true) : Shape::kFlat;
  write_header(call.out, shape, std::min(count, set.size()));
  pop(call.out, shape, set, highest, count);
  return Status::ok();
}

Status zpopmax(Call& call) { return pop_members(call, kHighest); }
Status zpopmin(Call& call) { return pop_members(call, kLowest); }

Status pop_or_block(Call& call, bool highest) {
  const Duration timeout = TRY(parse_timeout(call, call.args.size() - 1));
  const std::size_t index = TRY(first_present(call, 1, call.args.size() - 1, Type::kSortedSet));
  if (index == 0) return reply_nothing(call, Type::kSortedSet, timeout);
  call.out.array(3);
  call.out.bulk(call.args[index]);
  pop(call.out, Shape::kFlat, SortedSet(call.key(index)), highest, 1);
  return Status::ok();
}

Status bzpopmax(Call& call) { return pop_or_block(call, kHighest); }
Status bzpopmin(Call& call) { return pop_or_block(call, kLowest); }

Status pop_first(Call& call, const MultiPop& wanted, std::optional<Duration> timeout) {
  const std::size_t index = TRY(first_present(call, wanted.first_key, wanted.end_key, Type::kSortedSet));
  if (index == 0) return reply_nothing(call, Type::kSortedSet, timeout);
  const SortedSet set(call.key(index));
  call.out.array(2);
  call.out.bulk(call.args[index]);
  call.out.array(std::min(wanted.count, set.size()));
  pop(call.out, Shape::kPairs, set, wanted.back, wanted.count);
  return Status::ok();
}

Status zmpop(Call& call) { return pop_first(call, TRY(parse_multi_pop(call.from(1), "min", "max")), std::nullopt); }

Status bzmpop(Call& call) {
  const MultiPop wanted = TRY(parse_multi_pop(call.from(2), "min", "max"));
  return pop_first(call, wanted, TRY(parse_timeout(call, 1)));
}

// ---- Unions, intersections and differences.

enum class Purpose : std::uint8_t { kList, kStore, kCount };

struct Combination {
  algebra::Formula formula;
  bool with_scores = false;
  std::int64_t limit = 0;
};

Result<std::vector<algebra::Operand>> open_operands(Call& call, OptionCursor& options) {
  const std::int64_t count = TRY(options.integer());
  if (count < 1) return refusal("ERR at least 1 input key is needed for '" + lower_case(call.args[0]) + "' command");
  if (std::cmp_greater(count, options.left())) return refusal(kSyntaxError);
  std::vector<algebra::Operand> operands;
  for (; std::ssize(operands) < count; options.skip(1)) {
    const Type type = call.key(options.index()).type() == Type::kSet ? Type::kSet : Type::kSortedSet;
    operands.push_back({TRY(open_tree(call, options.index(), type))});
  }
  return operands;
}

Result<Combination> parse_combination(Call& call, Operator op, Purpose purpose) {
  using enum algebra::Aggregate;
  OptionCursor options = call.from(purpose == Purpose::kStore ? 2 : 1);
  std::vector<algebra::Operand> operands = TRY(open_operands(call, options));
  const bool weighs = op != Operator::kDifference && purpose != Purpose::kCount;
  Combination parsed{.formula = {.op = op}};
  while (options.more()) {
    if (weighs && options.take("weights", operands.size())) {
      for (auto& operand : operands) operand.weight = TRY(options.real("ERR weight value is not a float"));
    }
    if (weighs && options.take("aggregate", 1)) {
      parsed.formula.aggregate = TRY(options.one_of<algebra::Aggregate>({{"sum", kSum}, {"min", kMin}, {"max", kMax}}));
    }
    if (purpose == Purpose::kList && options.take("withscores")) parsed.with_scores = true;
    if (purpose == Purpose::kCount && options.take("limit", 1)) {
      parsed.limit = TRY(options.integer_in(0, INT64_MAX, "ERR LIMIT can't be negative"));
    }
  }
  TRY(options.finish());
  parsed.formula.operands = std::move(operands);
  return parsed;
}

Status combine(Call& call, Operator op) {
  Combination parsed = TRY(parse_combination(call, op, Purpose::kList));
  Selection result = algebra::select(call.transaction, std::move(parsed.formula));
  result.sort();
  const Shape shape = shape_for(call.out, parsed.with_scores);
  write_header(call.out, shape, result.members().size());
  for (const Scored& scored : result.members()) {
    write_member(call.out, shape, scored.member, scored.score);
    call.out.check_size();
    call.transaction.tick();
  }
  return Status::ok();
}

Status zdiff(Call& call) { return combine(call, Operator::kDifference); }
Status zinter(Call& call) { return combine(call, Operator::kIntersection); }
Status zunion(Call& call) { return combine(call, Operator::kUnion); }

Status store(Call& call, Operator op, std::string_view event) {
  call.first_source = 2;
  const Selection result = algebra::select(call.transaction, TRY(parse_combination(call, op, Purpose::kStore)).formula);
  SortedSet::store(call.key(1), result);
  call.key(1).notify_stored(Event::kSortedSet, event);
  return call.reply_integer(std::ssize(result.members()));
}

Status zdiffstore(Call& call) { return store(call, Operator::kDifference, "zdiffstore"); }
Status zinterstore(Call& call) { return store(call, Operator::kIntersection, "zinterstore"); }
Status zunionstore(Call& call) { return store(call, Operator::kUnion, "zunionstore"); }

Status zintercard(Call& call) {
  Combination parsed = TRY(parse_combination(call, Operator::kIntersection, Purpose::kCount));
  return call.reply_integer(algebra::count(std::move(parsed.formula), parsed.limit));
}

}  // namespace ringkv::data::zsets
