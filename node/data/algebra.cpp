#include "node/data/algebra.hpp"

#include <algorithm>
#include <cmath>

namespace ringkv::data::algebra {
namespace {

using Take = std::function<bool(std::string_view, double)>;

double weighted(const Operand& operand, const Cursor& member) {
  return operand.weight * (member.value_size() == 0 ? 1 : decode_score(member.value()));
}

// Infinity times 0, and the sum of opposite infinities, count as 0.
double or_zero(double score) { return std::isnan(score) ? 0 : score; }

double fold(Aggregate aggregate, double total, double score) {
  if (aggregate == Aggregate::kSum) return or_zero(total + score);
  return aggregate == Aggregate::kMin ? std::min(total, score) : std::max(total, score);
}

// Walks the first operand, and looks each member up in the others.
void filter(const Formula& formula, const Take& take) {
  const Operand& first = formula.operands.front();
  const bool wanted_in_others = formula.op == Operator::kIntersection;
  for (Cursor member = first.members.at(0); member; member.next()) {
    double score = or_zero(weighted(first, member));
    const bool kept = std::ranges::all_of(std::span(formula.operands).subspan(1), [&](const Operand& other) {
      const Cursor found = other.members.find(member.key());
      if (found) score = fold(formula.aggregate, score, weighted(other, found));
      return static_cast<bool>(found) == wanted_in_others;
    });
    if (kept && !take(member_name(member), score)) return;
  }
}

void merge(const Formula& formula, const Take& take) {
  std::vector<Cursor> cursors;
  std::vector<std::size_t> heap;  // Of the operands that have members left.
  for (const Operand& operand : formula.operands) {
    if (cursors.emplace_back(operand.members.at(0))) heap.push_back(cursors.size() - 1);
  }
  const auto later = [&](std::size_t a, std::size_t b) {
    return std::pair(cursors[a].key(), a) > std::pair(cursors[b].key(), b);
  };
  std::ranges::make_heap(heap, later);
  for (std::string key; !heap.empty();) {
    key = cursors[heap.front()].key();
    double total = 0;
    for (bool first = true; !heap.empty() && cursors[heap.front()].key() == key; first = false) {
      std::ranges::pop_heap(heap, later);
      Cursor& member = cursors[heap.back()];
      const double score = or_zero(weighted(formula.operands[heap.back()], member));
      total = first ? score : fold(formula.aggregate, total, score);
      member.next();
      if (member) {
        std::ranges::push_heap(heap, later);
      } else {
        heap.pop_back();
      }
    }
    if (!take(std::string_view(key).substr(kPositionBytes), total)) return;
  }
}

}  // namespace

void evaluate(Formula formula, const Take& take) {
  // An intersection then costs its smallest operand, and scores are added in the order that Redis rounds them in.
  if (formula.op != Operator::kDifference) {
    std::ranges::stable_sort(formula.operands, {}, [](const Operand& operand) { return operand.members.size(); });
  }
  if (formula.op == Operator::kUnion) return merge(formula, take);
  filter(formula, take);
}

std::int64_t count(Formula formula, std::int64_t limit) {
  std::int64_t found = 0;
  evaluate(std::move(formula), [&](std::string_view, double) { return ++found != limit; });
  return found;
}

Selection select(Transaction& transaction, Formula formula) {
  Selection selection(transaction);
  evaluate(std::move(formula), [&](std::string_view member, double score) {
    selection.add(member, score);
    return true;
  });
  return selection;
}

}  // namespace ringkv::data::algebra
