#include "node/data/zsets.hpp"

#include <array>
#include <cmath>

#include "node/data/algebra.hpp"
#include "node/data/numbers.hpp"

namespace ringkv::data::zsets {
namespace {

using algebra::Operator;

struct AddOptions {
  bool nx = false, xx = false, gt = false, lt = false, ch = false, incr = false;
  std::size_t first_score = 2;

  bool* flag(std::string_view word) {
    for (const auto& [name, found] :
         {std::pair("nx", &nx), {"xx", &xx}, {"gt", &gt}, {"lt", &lt}, {"ch", &ch}, {"incr", &incr}}) {
      if (spells(word, name)) return found;
    }
    return nullptr;
  }
};

Result<AddOptions> parse_add_options(const Args& args, AddOptions options) {
  for (; options.first_score < args.size(); ++options.first_score) {
    bool* flag = options.flag(args[options.first_score]);
    if (flag == nullptr) break;
    *flag = true;
  }
  const std::size_t left = args.size() - options.first_score;
  if (left == 0 || left % 2 == 1) return refusal(kSyntaxError);
  if (options.nx && options.xx) return refusal("ERR XX and NX options at the same time are not compatible");
  if ((options.gt && options.lt) || (options.nx && (options.gt || options.lt))) {
    return refusal("ERR GT, LT, and/or NX options at the same time are not compatible");
  }
  if (options.incr && left > 2) return refusal("ERR INCR option supports a single increment-element pair");
  return options;
}

Result<double> parse_score(std::string_view text, const char* complaint) {
  const std::optional<double> score = parse_double(text);
  if (!score) return refusal(complaint);
  return *score;
}

Status add(Call& call, AddOptions given) {
  const AddOptions options = TRY(parse_add_options(call.args, given));
  std::vector<double> scores;
  for (std::size_t i = options.first_score; i < call.args.size(); i += 2) {
    scores.push_back(TRY(parse_score(call.args[i], kNotAFloat)));
  }
  SortedSet set = TRY(SortedSet::open(call, 1));
  std::int64_t count = 0;
  for (std::size_t i = 0; i < scores.size(); ++i) {
    const std::string& member = call.args[options.first_score + 2 * i + 1];
    const std::optional<double> old = set.score(member);
    if (old ? options.nx : options.xx) continue;
    const double score = options.incr && old ? *old + scores[i] : scores[i];
    if (std::isnan(score)) return refusal("ERR resulting score is not a number (NaN)");
    if (old && ((options.gt && score <= *old) || (options.lt && score >= *old))) continue;
    set.put(member, old, score);
    if (options.incr) return call.reply_real(score);
    count += !old || (options.ch && score != *old) ? 1 : 0;
  }
  return options.incr ? call.reply_null() : call.reply_integer(count);
}

Status zadd(Call& call) { return add(call, {}); }
Status zincrby(Call& call) { return add(call, {.incr = true}); }

Status zrem(Call& call) {
  SortedSet set = TRY(SortedSet::open(call, 1));
  std::int64_t removed = 0;
  for (const std::string& member : std::span(call.args).subspan(2)) removed += set.erase(member) ? 1 : 0;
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

template <bool kBackwards>
Status zrank(Call& call) {
  const SortedSet set = TRY(SortedSet::open(call, 1));
  const std::optional<std::int64_t> rank = set.rank(call.args[2]);
  return rank ? call.reply_integer(kBackwards ? set.size() - 1 - *rank : *rank) : call.reply_null();
}

void write_score(Writer& out, const Cursor& member) { out.real(decode_score(member.value())); }

Status zrandmember(Call& call) { return random_members(call, Type::kSortedSet, "withscores", write_score); }

Status zscan(Call& call) { return scan_members(call, Type::kSortedSet, write_score); }

// ---- Popping.

constexpr bool kLowest = false, kHighest = true;

// Writes no header.
void pop(Writer& out, Shape shape, SortedSet set, bool highest, std::int64_t count) {
  const Ranks ranks = Ranks::at_edge(highest, count, set.size());
  write_members(out, shape, set, ranks, highest);
  set.erase(ranks);
}

template <bool kEnd>
Status zpop(Call& call) {
  if (call.args.size() > 3) return refusal(kSyntaxError);
  const bool counted = call.args.size() == 3;
  const std::int64_t count = counted ? TRY(call.integer_in(2, 0, INT64_MAX, kMustBePositive)) : 1;
  const SortedSet set = TRY(SortedSet::open(call, 1));
  const Shape shape = counted ? shape_for(call.out, true) : Shape::kFlat;
  write_header(call.out, shape, std::min(count, set.size()));
  pop(call.out, shape, set, kEnd, count);
  return Status::ok();
}

template <bool kEnd>
Status bzpop(Call& call) {
  const Duration timeout = TRY(parse_timeout(call, call.args.size() - 1));
  const std::size_t index = TRY(first_present(call, 1, call.args.size() - 1, Type::kSortedSet));
  if (index == 0) return reply_nothing(call, Type::kSortedSet, timeout);
  call.out.array(3);
  call.out.bulk(call.args[index]);
  pop(call.out, Shape::kFlat, SortedSet(call.key(index)), kEnd, 1);
  return Status::ok();
}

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

Status zmpop(Call& call) { return pop_first(call, TRY(parse_multi_pop(call, 1, "min", "max")), std::nullopt); }

Status bzmpop(Call& call) {
  const MultiPop wanted = TRY(parse_multi_pop(call, 2, "min", "max"));
  return pop_first(call, wanted, TRY(parse_timeout(call, 1)));
}

// ---- Unions, intersections and differences.

enum class Purpose : std::uint8_t { kList, kStore, kCount };

struct Combination {
  algebra::Formula formula;
  bool with_scores = false;
  std::int64_t limit = 0;
};

Result<std::vector<algebra::Operand>> open_operands(Call& call, std::size_t count_at) {
  const std::int64_t count = TRY(call.integer(count_at));
  if (count < 1) return refusal("ERR at least 1 input key is needed for '" + lowercase(call.args[0]) + "' command");
  if (std::cmp_greater_equal(count, call.args.size() - count_at)) return refusal(kSyntaxError);
  std::vector<algebra::Operand> operands;
  for (std::int64_t i = 1; i <= count; ++i) {
    const Type type = call.key(count_at + i).type() == Type::kSet ? Type::kSet : Type::kSortedSet;
    operands.push_back({TRY(open_tree(call, count_at + i, type))});
  }
  return operands;
}

Result<algebra::Aggregate> parse_aggregate(std::string_view word) {
  if (spells(word, "sum")) return algebra::Aggregate::kSum;
  if (spells(word, "min")) return algebra::Aggregate::kMin;
  if (spells(word, "max")) return algebra::Aggregate::kMax;
  return refusal(kSyntaxError);
}

Result<Combination> parse_combination(Call& call, Operator op, Purpose purpose) {
  const Args& args = call.args;
  const std::size_t count_at = purpose == Purpose::kStore ? 2 : 1;
  std::vector<algebra::Operand> operands = TRY(open_operands(call, count_at));
  const bool weighs = op != Operator::kDifference && purpose != Purpose::kCount;
  Combination parsed{.formula = {.op = op}};
  for (std::size_t i = count_at + operands.size() + 1; i < args.size(); ++i) {
    const std::size_t following = args.size() - i - 1;
    if (weighs && following >= operands.size() && spells(args[i], "weights")) {
      for (auto& operand : operands) operand.weight = TRY(parse_score(args[++i], "ERR weight value is not a float"));
    } else if (weighs && following > 0 && spells(args[i], "aggregate")) {
      parsed.formula.aggregate = TRY(parse_aggregate(args[++i]));
    } else if (purpose == Purpose::kList && spells(args[i], "withscores")) {
      parsed.with_scores = true;
    } else if (purpose == Purpose::kCount && following > 0 && spells(args[i], "limit")) {
      parsed.limit = TRY(call.integer_in(++i, 0, INT64_MAX, "ERR LIMIT can't be negative"));
    } else {
      return refusal(kSyntaxError);
    }
  }
  parsed.formula.operands = std::move(operands);
  return parsed;
}

template <Operator kOperator>
Status combine(Call& call) {
  Combination parsed = TRY(parse_combination(call, kOperator, Purpose::kList));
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

template <Operator kOperator>
Status store(Call& call) {
  const Selection result =
      algebra::select(call.transaction, TRY(parse_combination(call, kOperator, Purpose::kStore)).formula);
  SortedSet::store(call.key(1), result);
  return call.reply_integer(std::ssize(result.members()));
}

Status zintercard(Call& call) {
  Combination parsed = TRY(parse_combination(call, Operator::kIntersection, Purpose::kCount));
  return call.reply_integer(algebra::count(std::move(parsed.formula), parsed.limit));
}

constexpr Command::Keys kBeforeTimeout{1, -2}, kCounted{.count_at = 1}, kFirstAndCounted{1, 1, 1, 2};
constexpr unsigned kWaits = Command::kWrites | Command::kBlocks;
constexpr std::array kCommands{
    Command{"bzmpop", -5, {.count_at = 2}, kWaits, bzmpop},
    Command{"bzpopmax", -3, kBeforeTimeout, kWaits, bzpop<kHighest>},
    Command{"bzpopmin", -3, kBeforeTimeout, kWaits, bzpop<kLowest>},
    Command{"zadd", -4, Command::kFirstKey, Command::kGrows, zadd},
    Command{"zcard", 2, Command::kFirstKey, Command::kReads, zcard},
    Command{"zdiff", -3, kCounted, Command::kReads, combine<Operator::kDifference>},
    Command{"zdiffstore", -4, kFirstAndCounted, Command::kGrows, store<Operator::kDifference>},
    Command{"zincrby", 4, Command::kFirstKey, Command::kGrows, zincrby},
    Command{"zinter", -3, kCounted, Command::kReads, combine<Operator::kIntersection>},
    Command{"zintercard", -3, kCounted, Command::kReads, zintercard},
    Command{"zinterstore", -4, kFirstAndCounted, Command::kGrows, store<Operator::kIntersection>},
    Command{"zmpop", -4, kCounted, Command::kWrites, zmpop},
    Command{"zmscore", -3, Command::kFirstKey, Command::kReads, zmscore},
    Command{"zpopmax", -2, Command::kFirstKey, Command::kWrites, zpop<kHighest>},
    Command{"zpopmin", -2, Command::kFirstKey, Command::kWrites, zpop<kLowest>},
    Command{"zrandmember", -2, Command::kFirstKey, Command::kReads, zrandmember},
    Command{"zrank", 3, Command::kFirstKey, Command::kReads, zrank<false>},
    Command{"zrem", -3, Command::kFirstKey, Command::kWrites, zrem},
    Command{"zrevrank", 3, Command::kFirstKey, Command::kReads, zrank<true>},
    Command{"zscan", -3, Command::kFirstKey, Command::kReads, zscan},
    Command{"zscore", 3, Command::kFirstKey, Command::kReads, zscore},
    Command{"zunion", -3, kCounted, Command::kReads, combine<Operator::kUnion>},
    Command{"zunionstore", -4, kFirstAndCounted, Command::kGrows, store<Operator::kUnion>},
};

}  // namespace
}  // namespace ringkv::data::zsets

std::span<const ringkv::data::Command> ringkv::data::zset_commands() { return zsets::kCommands; }
