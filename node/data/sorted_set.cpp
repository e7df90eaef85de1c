#include "node/data/sorted_set.hpp"

#include <algorithm>
#include <bit>
#include <ranges>
#include <tuple>

#include "common/base/bytes.hpp"
#include "node/data/tree_builder.hpp"

namespace ringkv::data {
namespace {

constexpr std::uint64_t kScoreSignBit = std::uint64_t{1} << 63;
constexpr std::size_t kSelectedOverhead = 16;
constexpr std::size_t kComparisonsPerTick = 32;
// A set is rebuilt only if so many members go, and no more stay. Each that goes rewrites a page of tree 0 otherwise.
constexpr std::int64_t kManyMembersErased = 4096;
constexpr std::size_t kMaxRebuiltSetBytes = kMaxWrittenBytes / 4 * 3;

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

// In both trees a member's key is a number and then its name.
struct Placed {
  std::uint64_t number = 0;
  const Scored* scored = nullptr;
};

// Sorting these, and not the members, spares nearly every comparison a miss in the processor's cache.
std::vector<Placed> in_order_of(Transaction& transaction, const Selection& selection,
                                std::uint64_t (*number_of)(const Scored&)) {
  std::vector<Placed> all;
  all.reserve(selection.members().size());
  for (const Scored& scored : selection.members()) {
    transaction.tick();
    all.push_back({number_of(scored), &scored});
  }
  std::size_t compared = 0;
  const auto precedes = [&](const Placed& a, const Placed& b) {
    if (++compared % kComparisonsPerTick == 0) transaction.tick();
    return a.number != b.number ? a.number < b.number : a.scored->member < b.scored->member;
  };
  if (!std::ranges::is_sorted(all, precedes)) std::ranges::sort(all, precedes);
  return all;
}

}  // namespace

double decode_score(std::string_view bytes) {
  const std::uint64_t bits = take_number<kScoreBytes>(bytes);
  return std::bit_cast<double>((bits & kScoreSignBit) != 0 ? bits ^ kScoreSignBit : ~bits);
}

void Selection::add(std::string_view member, double score) {
  bytes_ += member.size() + kSelectedOverhead;
  if (bytes_ > kMaxWrittenBytes) throw Interrupted{{Cause::kInvalid, "the result would exceed 64 MiB"}};
  memory_.grow_to(bytes_ + sizeof(Scored) * members_.size());
  members_.push_back({score == 0 ? 0 : score, std::string(member)});
}

void Selection::sort() {
  std::size_t compared = 0;
  std::ranges::sort(members_, [&](const Scored& a, const Scored& b) {
    if (++compared % kComparisonsPerTick == 0) transaction_.tick();
    return std::tie(a.score, a.member) < std::tie(b.score, b.member);
  });
}

Result<SortedSet> SortedSet::open(Call& call, std::size_t index) {
  return SortedSet(*TRY(call.key(index, Type::kSortedSet)));
}

void SortedSet::store(Key& key, const Selection& selection) {
  key.erase();
  const SortedSet set(key);
  const auto position_of = [](const Scored& scored) { return member_position(scored.member); };
  TreeBuilder members(set.members_);
  for (const auto& [position, scored] : in_order_of(key.transaction(), selection, position_of)) {
    members.add(member_key(scored->member), order_key(sortable_score(scored->score), {}));
  }
  members.finish();

  const auto score_of = [](const Scored& scored) { return sortable_score(scored.score); };
  TreeBuilder order(set.order_);
  for (const auto& [score, scored] : in_order_of(key.transaction(), selection, score_of)) {
    order.add(order_key(score, scored->member), {});
  }
  order.finish();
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
  const std::int64_t count = size();
  if (count == 0) return 0;
  const std::string bound = std::string(name).append(past ? 1 : 0, '\0');
  const double first_score = score_at(order_.at(0));
  if (first_score == score_at(order_.at(count - 1))) {
    return order_.lower_bound(order_key(sortable_score(first_score), bound)).rank();
  }
  const auto ranks = std::views::iota(std::int64_t{0}, count);
  return *std::ranges::partition_point(ranks, [&](std::int64_t rank) { return member_at(order_.at(rank)) < bound; });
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
  if (rebuild_without(ranks)) return;
  for_each(order_, ranks, false, [&](const Cursor& entry) { members_.erase(member_key(member_at(entry))); });
  order_.erase_at(ranks.first, ranks.count());
}

bool SortedSet::rebuild_without(Ranks ranks) {
  if (ranks.count() < std::max(kManyMembersErased, size() - ranks.count())) return false;
  Selection kept(key_->transaction());
  std::size_t bytes = 0;
  for (const Ranks& side : {Ranks{0, ranks.first}, Ranks{ranks.end, size()}}) {
    for (Cursor entry = order_.at(side.first); entry && entry.rank() < side.end; entry.next()) {
      bytes += 2 * entry.key().size() + kSelectedOverhead;  // Each tree has it.
      if (bytes > kMaxRebuiltSetBytes) return false;
      kept.add(member_at(entry), score_at(entry));
    }
  }
  const std::optional<WallTime> deadline = key_->expiry();
  store(*key_, kept);
  key_->set_expiry(deadline);
  return true;
}

}  // namespace ringkv::data
