#include "node/data/sorted_set.hpp"

#include <algorithm>
#include <bit>
#include <tuple>

#include "common/base/bytes.hpp"

namespace ringkv::data {
namespace {

constexpr std::uint64_t kScoreSignBit = std::uint64_t{1} << 63;
constexpr std::size_t kSelectedOverhead = 16;

std::uint64_t sortable_score(double score) {
  const auto bits = std::bit_cast<std::uint64_t>(score == 0 ? 0.0 : score);
  return (bits & kScoreSignBit) != 0 ? ~bits : bits | kScoreSignBit;
}

std::string order_key(std::uint64_t sortable, std::string_view member) {
  std::string key;
  key.reserve(kScoreBytes + member.size());
  append_number<kScoreBytes>(key, sortable);
  key += member;
  return key;
}

}  // namespace

double decode_score(std::string_view bytes) {
  const std::uint64_t bits = take_number<kScoreBytes>(bytes);
  return std::bit_cast<double>((bits & kScoreSignBit) != 0 ? bits ^ kScoreSignBit : ~bits);
}

void Selection::add(std::string_view member, double score) {
  bytes_ += member.size() + kSelectedOverhead;
  if (bytes_ > kMaxWrittenBytes) throw Interrupted{{Cause::kInvalid, "the result would exceed 64 MiB"}};
  members_.push_back({score == 0 ? 0 : score, std::string(member)});
}

void Selection::sort(Transaction& transaction) {
  constexpr std::size_t kComparisonsPerTick = 32;
  std::size_t compared = 0;
  std::ranges::sort(members_, [&](const Scored& a, const Scored& b) {
    if (++compared % kComparisonsPerTick == 0) transaction.tick();
    return std::tie(a.score, a.member) < std::tie(b.score, b.member);
  });
}

Result<SortedSet> SortedSet::open(Call& call, std::size_t index) {
  return SortedSet(*TRY(call.key(index, Type::kSortedSet)));
}

void SortedSet::store(Key& key, const Selection& selection) {
  key.erase();
  SortedSet set(key);
  for (const Scored& scored : selection.members()) set.put(scored.member, std::nullopt, scored.score);
}

std::optional<double> SortedSet::score(std::string_view member) const {
  const Cursor entry = members_.find(member_key(member));
  return entry ? std::optional(decode_score(entry.value())) : std::nullopt;
}

std::optional<std::int64_t> SortedSet::rank(std::string_view member) const {
  const std::optional<double> found = score(member);
  if (!found) return std::nullopt;
  return order_.lower_bound(order_key(sortable_score(*found), member)).rank();
}

std::int64_t SortedSet::rank_of_score(double score, bool past) const {
  return order_.lower_bound(order_key(sortable_score(score) + (past ? 1 : 0), {})).rank();
}

std::int64_t SortedSet::rank_of_name(std::string_view name, bool past) const {
  std::int64_t low = 0, high = size();
  if (high == 0) return 0;
  const std::string bound = std::string(name).append(past ? 1 : 0, '\0');
  const double first_score = score_at(order_.at(0));
  if (first_score == score_at(order_.at(high - 1))) {
    return order_.lower_bound(order_key(sortable_score(first_score), bound)).rank();
  }
  while (low < high) {
    const std::int64_t middle = low + (high - low) / 2;
    if (member_at(order_.at(middle)) < bound) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  return low;
}

void SortedSet::put(std::string_view member, std::optional<double> old, double score) {
  if (old == score) return;
  const std::string key = order_key(sortable_score(score), member);
  members_.put(member_key(member), std::string_view(key).substr(0, kScoreBytes));
  if (old) order_.erase(order_key(sortable_score(*old), member));
  order_.put(key, {});
}

bool SortedSet::erase(std::string_view member) {
  const std::optional<double> old = score(member);
  return old && members_.erase(member_key(member)) && order_.erase(order_key(sortable_score(*old), member));
}

void SortedSet::erase(Ranks ranks) {
  if (ranks.count() == size()) return key_->erase();
  for_each(order_, ranks, false, [&](const Cursor& entry) { members_.erase(member_key(member_at(entry))); });
  order_.erase_at(ranks.first, ranks.count());
}

}  // namespace ringkv::data
