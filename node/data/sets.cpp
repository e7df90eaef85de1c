
#include "node/data/algebra.hpp"
#include "node/data/tree_builder.hpp"

// A set is a tree of members with empty values.

namespace ringkv::data::sets {

using algebra::Operator;

Result<Tree> open(Call& call, std::size_t index = 1) { return open_tree(call, index, Type::kSet); }

// Adding a member that is there is no change, which a watcher must not see.
bool add(Tree& set, std::string_view member) {
  const std::string key = member_key(member);
  return !set.find(key) && set.put(key, {});
}

Status sadd(Call& call) {
  Tree set = TRY(open(call));
  std::int64_t added = 0;
  for (const std::string& member : std::span(call.args).subspan(2)) added += add(set, member) ? 1 : 0;
  if (added > 0) call.key(1).notify(Event::kSet, "sadd");
  return call.reply_integer(added);
}

Status srem(Call& call) {
  Tree set = TRY(open(call));
  std::int64_t erased = 0;
  for (const std::string& name : std::span(call.args).subspan(2)) erased += set.erase(member_key(name)) ? 1 : 0;
  if (erased > 0) call.key(1).notify_removed(Event::kSet, "srem");
  return call.reply_integer(erased);
}

Status scard(Call& call) { return call.reply_integer(TRY(open(call)).size()); }

Status sismember(Call& call) { return call.reply_integer(TRY(open(call)).find(member_key(call.args[2])) ? 1 : 0); }

Status smismember(Call& call) {
  const Tree set = TRY(open(call));
  call.out.array(call.args.size() - 2);
  for (const std::string& member : std::span(call.args).subspan(2))
    call.out.integer(set.find(member_key(member)) ? 1 : 0);
  return Status::ok();
}

Status smembers(Call& call) {
  const Tree set = TRY(open(call));
  call.out.set(set.size());
  write_each(call.out, set, {0, set.size()}, false, [&](const Cursor& member) { call.out.bulk(member_name(member)); });
  return Status::ok();
}

Status smove(Call& call) {
  if (!call.key(1).exists()) return call.reply_integer(0);
  Tree from = TRY(open(call));
  Tree to = TRY(open(call, 2));
  const std::string key = member_key(call.args[3]);
  if (call.args[1] == call.args[2]) return call.reply_integer(from.find(key) ? 1 : 0);
  if (!from.erase(key)) return call.reply_integer(0);
  call.key(1).record_elements("SREM", {call.args[3]});
  call.key(1).notify_removed(Event::kSet, "srem");
  if (add(to, call.args[3])) {
    call.key(2).record_elements("SADD", {call.args[3]});
    call.key(2).notify(Event::kSet, "sadd");
  }
  return call.reply_integer(1);
}

void pop_one(Call& call, Tree& set) {
  const auto rank = static_cast<std::int64_t>(call.transaction.random().below(set.size()));
  const Cursor member = set.at(rank);
  call.out.bulk(member_name(member));
  call.key(1).record_elements("SREM", {member_name(member)});
  call.out.check_size();
  set.erase_at(rank);
}

Status spop(Call& call) {
  if (call.args.size() > 3) return refusal(kSyntaxError);
  const bool counted = call.args.size() == 3;
  const std::int64_t count = counted ? TRY(call.from(2).integer_in(0, INT64_MAX, kMustBePositive)) : 1;
  Tree set = TRY(open(call));
  if (!counted && set.empty()) return call.reply_null();
  const bool pops = count > 0 && !set.empty();
  if (counted && count >= set.size()) {
    TRY(smembers(call));
    call.key(1).erase();
    if (pops) call.key(1).record({"DEL", call.args[1]});
  } else {
    if (counted) call.out.set(count);
    for (std::int64_t i = 0; i < count; ++i) pop_one(call, set);
  }
  if (pops) call.key(1).notify_removed(Event::kSet, "spop");
  return Status::ok();
}

Status srandmember(Call& call) { return random_members(call, Type::kSet, {}, nullptr); }

Status sscan(Call& call) { return scan_members(call, Type::kSet, nullptr); }

Result<algebra::Formula> open_operands(Call& call, Operator op, std::size_t first, std::size_t end) {
  algebra::Formula formula{.op = op};
  for (std::size_t i = first; i < end; ++i) formula.operands.push_back({TRY(open(call, i))});
  return formula;
}

Status combine(Call& call, Operator op) {
  const std::size_t start = call.out.bytes.size();
  std::size_t count = 0;
  algebra::evaluate(TRY(open_operands(call, op, 1, call.args.size())), [&](std::string_view member, double) {
    call.out.bulk(member);
    call.out.check_size();
    ++count;
    return true;
  });
  call.out.insert_header(start, &Writer::set, count);
  return Status::ok();
}

Status sdiff(Call& call) { return combine(call, Operator::kDifference); }
Status sinter(Call& call) { return combine(call, Operator::kIntersection); }
Status sunion(Call& call) { return combine(call, Operator::kUnion); }

Status store(Call& call, Operator op, std::string_view event) {
  call.first_source = 2;
  const Selection result = algebra::select(call.transaction, TRY(open_operands(call, op, 2, call.args.size())));
  call.key(1).erase();
  TreeBuilder set(Tree(call.key(1), Type::kSet));
  for (const Scored& scored : result.members()) set.add(member_key(scored.member), {});
  set.finish();
  call.key(1).notify_stored(Event::kSet, event);
  return call.reply_integer(std::ssize(result.members()));
}

Status sdiffstore(Call& call) { return store(call, Operator::kDifference, "sdiffstore"); }
Status sinterstore(Call& call) { return store(call, Operator::kIntersection, "sinterstore"); }
Status sunionstore(Call& call) { return store(call, Operator::kUnion, "sunionstore"); }

Status sintercard(Call& call) {
  OptionCursor options = call.from(1);
  const std::size_t keys = TRY(options.integer_in(1, INT64_MAX, "ERR numkeys should be greater than 0"));
  if (keys > options.left()) return refusal("ERR Number of keys can't be greater than number of args");
  options.skip(keys);
  std::int64_t limit = 0;
  while (options.take("limit", 1)) limit = TRY(options.integer_in(0, INT64_MAX, "ERR LIMIT can't be negative"));
  TRY(options.finish());
  return call.reply_integer(algebra::count(TRY(open_operands(call, Operator::kIntersection, 2, 2 + keys)), limit));
}

}  // namespace ringkv::data::sets
