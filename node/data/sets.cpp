#include <array>

#include "node/data/algebra.hpp"
#include "node/data/tree_builder.hpp"

// A set is a tree of members with empty values.

namespace ringkv::data::sets {
namespace {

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
  return call.reply_integer(added);
}

Status srem(Call& call) { return erase_members(call, Type::kSet); }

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
  add(to, call.args[3]);
  return call.reply_integer(1);
}

void pop_one(Call& call, Tree& set) {
  const auto rank = static_cast<std::int64_t>(call.transaction.random().below(set.size()));
  call.out.bulk(member_name(set.at(rank)));
  call.out.check_size();
  set.erase_at(rank);
}

Status spop(Call& call) {
  if (call.args.size() > 3) return refusal(kSyntaxError);
  const bool counted = call.args.size() == 3;
  const std::int64_t count = counted ? TRY(call.integer_in(2, 0, INT64_MAX, kMustBePositive)) : 1;
  Tree set = TRY(open(call));
  if (!counted && set.empty()) return call.reply_null();
  if (counted && count >= set.size()) {
    TRY(smembers(call));
    call.key(1).erase();
    return Status::ok();
  }
  if (counted) call.out.set(count);
  for (std::int64_t i = 0; i < count; ++i) pop_one(call, set);
  return Status::ok();
}

Status srandmember(Call& call) { return random_members(call, Type::kSet, {}, nullptr); }

Status sscan(Call& call) { return scan_members(call, Type::kSet, nullptr); }

Result<algebra::Formula> open_operands(Call& call, Operator op, std::size_t first, std::size_t end) {
  algebra::Formula formula{.op = op};
  for (std::size_t i = first; i < end; ++i) formula.operands.push_back({TRY(open(call, i))});
  return formula;
}

template <Operator kOperator>
Status combine(Call& call) {
  const std::size_t start = call.out.bytes.size();
  std::size_t count = 0;
  algebra::evaluate(TRY(open_operands(call, kOperator, 1, call.args.size())), [&](std::string_view member, double) {
    call.out.bulk(member);
    call.out.check_size();
    ++count;
    return true;
  });
  call.out.insert_header(start, &Writer::set, count);
  return Status::ok();
}

template <Operator kOperator>
Status store(Call& call) {
  const Selection result = algebra::select(call.transaction, TRY(open_operands(call, kOperator, 2, call.args.size())));
  call.key(1).erase();
  TreeBuilder set(Tree(call.key(1), Type::kSet));
  for (const Scored& scored : result.members()) set.add(member_key(scored.member), {});
  set.finish();
  return call.reply_integer(std::ssize(result.members()));
}

Status sintercard(Call& call) {
  const std::size_t keys = TRY(call.integer_in(1, 1, INT64_MAX, "ERR numkeys should be greater than 0"));
  if (keys > call.args.size() - 2) return refusal("ERR Number of keys can't be greater than number of args");
  std::int64_t limit = 0;
  for (std::size_t i = 2 + keys; i < call.args.size(); i += 2) {
    if (!spells(call.args[i], "limit") || i + 1 == call.args.size()) return refusal(kSyntaxError);
    limit = TRY(call.integer_in(i + 1, 0, INT64_MAX, "ERR LIMIT can't be negative"));
  }
  return call.reply_integer(algebra::count(TRY(open_operands(call, Operator::kIntersection, 2, 2 + keys)), limit));
}

constexpr std::array kCommands{
    Command{"sadd", -3, Command::kFirstKey, Command::kGrows, sadd},
    Command{"scard", 2, Command::kFirstKey, Command::kReads, scard},
    Command{"sdiff", -2, Command::kAllKeys, Command::kReads, combine<Operator::kDifference>},
    Command{"sdiffstore", -3, Command::kAllKeys, Command::kGrows, store<Operator::kDifference>},
    Command{"sinter", -2, Command::kAllKeys, Command::kReads, combine<Operator::kIntersection>},
    Command{"sintercard", -3, {.count_at = 1}, Command::kReads, sintercard},
    Command{"sinterstore", -3, Command::kAllKeys, Command::kGrows, store<Operator::kIntersection>},
    Command{"sismember", 3, Command::kFirstKey, Command::kReads, sismember},
    Command{"smembers", 2, Command::kFirstKey, Command::kReads, smembers},
    Command{"smismember", -3, Command::kFirstKey, Command::kReads, smismember},
    Command{"smove", 4, Command::kTwoKeys, Command::kWrites, smove},
    Command{"spop", -2, Command::kFirstKey, Command::kWrites, spop},
    Command{"srandmember", -2, Command::kFirstKey, Command::kReads, srandmember},
    Command{"srem", -3, Command::kFirstKey, Command::kWrites, srem},
    Command{"sscan", -3, Command::kFirstKey, Command::kReads, sscan},
    Command{"sunion", -2, Command::kAllKeys, Command::kReads, combine<Operator::kUnion>},
    Command{"sunionstore", -3, Command::kAllKeys, Command::kGrows, store<Operator::kUnion>},
};

}  // namespace
}  // namespace ringkv::data::sets

std::span<const ringkv::data::Command> ringkv::data::set_commands() { return sets::kCommands; }
