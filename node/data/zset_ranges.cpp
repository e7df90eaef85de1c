#include <algorithm>
#include <cmath>
#include <cstdlib>

#include "node/data/zsets.hpp"

// Commands on a range of a sorted set. A range of any kind is first turned into ranks, in O(log n).

namespace ringkv::data::zset_ranges {

using zsets::Shape;

enum class By : std::uint8_t { kRank, kScore, kName };

struct Range {
  SortedSet set;
  Ranks ranks;
};

struct ScoreBound {
  double score = 0;
  bool open = false;
};

// Looser than a score: Redis takes all that strtod does.
Result<ScoreBound> parse_score_bound(const std::string& text) {
  const bool open = text.starts_with('(');
  char* end = nullptr;
  const double score = std::strtod(text.c_str() + (open ? 1 : 0), &end);
  if (*end != '\0' || std::isnan(score)) return refusal("ERR min or max is not a float");
  return ScoreBound{score, open};
}

bool is_name_bound(std::string_view text) {
  return text == "-" || text == "+" || text.starts_with('(') || text.starts_with('[');
}

std::int64_t rank_of_bound(const SortedSet& set, std::string_view bound, bool upper) {
  if (bound == "-") return 0;
  if (bound == "+") return set.size();
  return set.rank_of_name(bound.substr(1), bound.starts_with('[') == upper);
}

// The key is the argument at `index`, and its bounds follow. Backwards, they come in the opposite order, and indexes
// count from the highest.
Result<Range> open_range(Call& call, std::size_t index, By by, bool backwards = false) {
  if (by == By::kRank) {
    const std::int64_t start = TRY(call.integer(index + 1));
    const std::int64_t stop = TRY(call.integer(index + 2));
    const SortedSet set = TRY(SortedSet::open(call, index));
    const Ranks ranks = Ranks::of_indexes(start, stop, set.size());
    return Range{set, backwards ? Ranks{set.size() - ranks.end, set.size() - ranks.first} : ranks};
  }
  const std::string &min = call.args[index + (backwards ? 2 : 1)], &max = call.args[index + (backwards ? 1 : 2)];
  if (by == By::kScore) {
    const ScoreBound low = TRY(parse_score_bound(min));
    const ScoreBound high = TRY(parse_score_bound(max));
    const SortedSet set = TRY(SortedSet::open(call, index));
    return Range{set, {set.rank_of_score(low.score, low.open), set.rank_of_score(high.score, !high.open)}};
  }
  if (!is_name_bound(min) || !is_name_bound(max)) return refusal("ERR min or max not valid string range item");
  const SortedSet set = TRY(SortedSet::open(call, index));
  return Range{set, {rank_of_bound(set, min, false), rank_of_bound(set, max, true)}};
}

struct Query {
  By by = By::kRank;
  bool backwards = false;
  bool chooses = false;  // Whether options may set those two.
  bool stores = false, with_scores = false;
  std::int64_t offset = 0, limit = -1;

  [[nodiscard]] std::size_t key_at() const { return stores ? 2 : 1; }

  [[nodiscard]] Ranks narrow(Ranks ranks) const {
    if (by == By::kRank) return ranks;
    if (offset < 0 || offset >= ranks.count()) return {};
    const Ranks rest = at_most(ranks, ranks.count() - offset, !backwards);
    return limit < 0 ? rest : at_most(rest, limit, backwards);
  }
};

Result<Query> parse_query(const Call& call, Query query) {
  OptionCursor options = call.from(query.key_at() + 3);
  while (options.more()) {
    if (!query.stores && options.take("withscores")) query.with_scores = true;
    if (options.take("limit", 2)) {
      query.offset = TRY(options.integer());
      query.limit = TRY(options.integer());
    }
    if (!query.chooses) continue;
    if (!query.backwards && options.take("rev")) query.backwards = true;
    if (query.by == By::kRank && options.take("byscore")) query.by = By::kScore;
    if (query.by == By::kRank && options.take("bylex")) query.by = By::kName;
  }
  TRY(options.finish());
  if (query.limit != -1 && query.by == By::kRank) {
    return refusal("ERR syntax error, LIMIT is only supported in combination with either BYSCORE or BYLEX");
  }
  if (query.with_scores && query.by == By::kName) {
    return refusal("ERR syntax error, WITHSCORES not supported in combination with BYLEX");
  }
  return query;
}

Status list(Call& call, const Query& given) {
  const Query query = TRY(parse_query(call, given));
  const Range range = TRY(open_range(call, query.key_at(), query.by, query.backwards));
  const Ranks ranks = query.narrow(range.ranks);
  const Shape shape = zsets::shape_for(call.out, query.with_scores);
  write_header(call.out, shape, ranks.count());
  write_members(call.out, shape, range.set, ranks, query.backwards);
  return Status::ok();
}

Status zrange(Call& call) { return list(call, {.chooses = true}); }
Status zrevrange(Call& call) { return list(call, {By::kRank, true}); }
Status zrangebyscore(Call& call) { return list(call, {By::kScore, false}); }
Status zrevrangebyscore(Call& call) { return list(call, {By::kScore, true}); }
Status zrangebylex(Call& call) { return list(call, {By::kName, false}); }
Status zrevrangebylex(Call& call) { return list(call, {By::kName, true}); }

Status zrangestore(Call& call) {
  call.first_source = 2;
  const Query query = TRY(parse_query(call, {.chooses = true, .stores = true}));
  const Range range = TRY(open_range(call, query.key_at(), query.by, query.backwards));
  Selection result(call.transaction);
  for_each(range.set.order(), query.narrow(range.ranks), false,
           [&](const Cursor& entry) { result.add(SortedSet::member_at(entry), SortedSet::score_at(entry)); });
  SortedSet::store(call.key(1), result);
  call.key(1).notify_stored(Event::kSortedSet, "zrangestore");
  return call.reply_integer(std::ssize(result.members()));
}

Status count(Call& call, By by) { return call.reply_integer(TRY(open_range(call, 1, by)).ranks.count()); }

Status zcount(Call& call) { return count(call, By::kScore); }
Status zlexcount(Call& call) { return count(call, By::kName); }

Status remove(Call& call, By by, std::string_view event) {
  Range range = TRY(open_range(call, 1, by));
  range.set.erase(range.ranks);
  if (range.ranks.count() > 0) call.key(1).notify_removed(Event::kSortedSet, event);
  return call.reply_integer(range.ranks.count());
}

Status zremrangebylex(Call& call) { return remove(call, By::kName, "zremrangebylex"); }
Status zremrangebyrank(Call& call) { return remove(call, By::kRank, "zremrangebyrank"); }
Status zremrangebyscore(Call& call) { return remove(call, By::kScore, "zremrangebyscore"); }

}  // namespace ringkv::data::zset_ranges
