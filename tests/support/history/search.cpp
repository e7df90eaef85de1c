#include "tests/support/history/search.hpp"

#include <algorithm>
#include <limits>
#include <map>
#include <memory>
#include <queue>
#include <set>
#include <string_view>
#include <tuple>

// Revisions already order the answered calls, except for misses, which are all alike and so can go by their starts.
// What is left to search for is where the hidden steps go: expiries, and calls whose outcome is unknown.

namespace ringkv::history {
namespace {

constexpr std::size_t kMaxStepsWithoutProgress = 50'000'000;  // A step extends a prefix, or compares two.
constexpr std::size_t kCallsShown = 4;

// Calls in the order in which they must take effect.
class Sequence {
 public:
  void add(const Call* call) { calls_.push_back(call); }

  void sort() {
    std::ranges::stable_sort(
        calls_, {}, [](const Call* call) { return std::tuple(call->result->revision, !changed(*call), call->start); });
    first_to_end_.assign(calls_.size() + 1, nullptr);
    for (std::size_t i = calls_.size(); i-- > 0;) {
      first_to_end_[i] = calls_[i]->end <= first_end(i + 1) ? calls_[i] : first_to_end_[i + 1];
    }
  }

  [[nodiscard]] const Call* at(std::size_t i) const { return i < calls_.size() ? calls_[i] : nullptr; }
  [[nodiscard]] const Call* first_to_end(std::size_t from) const { return first_to_end_[from]; }
  [[nodiscard]] Duration first_end(std::size_t from) const {
    return first_to_end_[from] != nullptr ? first_to_end_[from]->end : Duration::max();
  }

 private:
  std::vector<const Call*> calls_, first_to_end_;
};

struct Doubtful {
  Call call;
  std::optional<std::size_t> twin;  // An earlier one with the same effect. Trying both would only repeat the work.
};

using Spent = std::vector<bool>;  // For each doubtful call, whether the order has used it.

bool within(const Spent& fewer, const Spent& more) { return std::ranges::equal(fewer, more, std::less_equal<>()); }

// The beginning of an order.
struct Prefix {
  std::size_t numbered = 0, misses = 0;
  Cell cell;
  std::shared_ptr<const Spent> spent;
  std::size_t cost = 0;  // Of the doubtful calls spent.

  [[nodiscard]] std::size_t length() const { return numbered + misses; }
  // The longest goes on first, then the thriftiest.
  bool operator<(const Prefix& other) const {
    return std::pair(length(), other.cost) < std::pair(other.length(), cost);
  }
};

// A call that fits in fewer places is the better one to spend.
std::size_t cost_of(const Operation& operation) {
  if (operation.condition.kind == Condition::Kind::kRevision) return 1;
  return operation.condition.kind == Condition::Kind::kAlways ? 3 : 2;
}

class Search {
 public:
  Search(const std::vector<const Call*>& calls, const ExpiryBounds& bounds) : bounds_(bounds) {
    for (const Call* call : calls) {
      if (call->result) {
        (call->result->revision == 0 ? misses_ : numbered_).add(call);
      } else if (call->operation.mutates() && call->result.error().cause == Cause::kUnknown) {
        doubtful_.push_back({*call});
      }
    }
    numbered_.sort();
    misses_.sort();
    find_twins(calls);
  }

  std::optional<DeadEnd> run() {
    Prefix best{.spent = std::make_shared<Spent>(doubtful_.size())};
    open_.push(best);
    for (; !open_.empty() && steps_ < kMaxStepsWithoutProgress; ++steps_) {
      const Prefix prefix = open_.top();
      open_.pop();
      if (horizon(prefix) == Duration::max()) return std::nullopt;
      if (prefix.length() > best.length()) std::tie(best, steps_) = std::pair(prefix, 0);
      extend(prefix);
    }
    return dead_end(best);
  }

 private:
  void find_twins(const std::vector<const Call*>& calls) {
    std::set<std::string_view> read;
    for (const Call* call : calls) {
      if (!call->result) continue;
      if (const std::optional<std::string>& value = call->result->value) read.insert(*value);
    }
    std::ranges::stable_sort(doubtful_, {}, [](const Doubtful& doubtful) { return doubtful.call.start; });
    using Effect = std::tuple<Operation::Kind, std::string, std::int64_t, Condition::Kind, Revision, Expiry::Kind,
                              std::chrono::milliseconds>;
    std::map<Effect, std::size_t> latest;
    for (std::size_t i = 0; i < doubtful_.size(); ++i) {
      Operation& operation = doubtful_[i].call.operation;
      if (!read.contains(operation.value) && !as_counter(operation.value)) operation.value = "a value never read";
      const Effect effect{operation.kind,
                          operation.value,
                          operation.number,
                          operation.condition.kind,
                          operation.condition.revision,
                          operation.expiry.kind,
                          operation.expiry.time};
      if (const auto twin = latest.find(effect); twin != latest.end()) doubtful_[i].twin = twin->second;
      latest[effect] = i;
    }
  }

  // Whatever comes next must have started by then, or a call that is still left would have ended before it.
  [[nodiscard]] Duration horizon(const Prefix& prefix) const {
    return std::min(numbered_.first_end(prefix.numbered), misses_.first_end(prefix.misses));
  }

  [[nodiscard]] std::optional<Prefix> after(const Prefix& prefix, const Call* call) const {
    if (call == nullptr || call->start > horizon(prefix)) return std::nullopt;
    std::optional<Cell> cell = step(prefix.cell, *call, bounds_);
    if (!cell) return std::nullopt;
    return Prefix{prefix.numbered, prefix.misses, std::move(*cell), prefix.spent, prefix.cost};
  }

  void extend(const Prefix& prefix) {
    if (std::optional<Prefix> next = after(prefix, misses_.at(prefix.misses))) {
      ++next->misses;
      open_.push(std::move(*next));
      return;  // A miss changes nothing, so putting it off cannot help.
    }
    if (std::optional<Prefix> next = after(prefix, numbered_.at(prefix.numbered))) {
      ++next->numbered;
      open_.push(std::move(*next));
    }
    if (prefix.cell.lifetime && prefix.cell.lifetime->earliest_end <= horizon(prefix)) {
      offer({prefix.numbered, prefix.misses, prefix.cell.emptied(), prefix.spent, prefix.cost});
    }
    spend_doubtful_calls(prefix);
  }

  void spend_doubtful_calls(const Prefix& prefix) {
    Revision highest = std::numeric_limits<Revision>::max();
    if (const Call* call = numbered_.at(prefix.numbered)) highest = call->result->revision - (changed(*call) ? 1 : 0);
    if (prefix.cell.revision >= highest) return;
    const Spent& spent = *prefix.spent;
    for (std::size_t i = 0; i < doubtful_.size(); ++i) {
      const auto& [call, twin] = doubtful_[i];
      if (spent[i] || (twin && !spent[*twin])) continue;
      std::optional<Prefix> next = after(prefix, &call);
      if (!next || next->cell.revision > highest) continue;
      auto more = std::make_shared<Spent>(spent);
      (*more)[i] = true;
      next->spent = std::move(more);
      next->cost += cost_of(call.operation);
      offer(std::move(*next));
    }
  }

  // Drops a prefix if another got to the same point for less.
  void offer(Prefix prefix) {
    auto& rivals = seen_[{prefix.numbered, prefix.misses, prefix.cell}];
    steps_ += rivals.size();
    if (std::ranges::any_of(rivals, [&](const auto& rival) { return within(*rival, *prefix.spent); })) return;
    rivals.push_back(prefix.spent);
    open_.push(std::move(prefix));
  }

  [[nodiscard]] DeadEnd dead_end(const Prefix& best) const {
    DeadEnd end{.cell = best.cell, .gave_up = !open_.empty()};
    for (std::size_t back = std::min(best.numbered, kCallsShown); back > 0; --back) {
      end.placed.push_back(numbered_.at(best.numbered - back));
    }
    if (best.misses > 0) end.placed.push_back(misses_.at(best.misses - 1));
    const Call* urgent = numbered_.first_end(best.numbered) == horizon(best) ? numbered_.first_to_end(best.numbered)
                                                                             : misses_.first_to_end(best.misses);
    const Call* next = numbered_.at(best.numbered);
    if (next != nullptr && next != urgent) end.stuck.push_back(next);
    end.stuck.push_back(urgent);
    return end;
  }

  ExpiryBounds bounds_;
  Sequence numbered_, misses_;
  std::vector<Doubtful> doubtful_;
  std::size_t steps_ = 0;
  std::priority_queue<Prefix> open_;
  std::map<std::tuple<std::size_t, std::size_t, Cell>, std::vector<std::shared_ptr<const Spent>>> seen_;
};

}  // namespace

std::optional<DeadEnd> search(const std::vector<const Call*>& calls, const ExpiryBounds& bounds) {
  return Search(calls, bounds).run();
}

}  // namespace ringkv::history
