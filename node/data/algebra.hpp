#pragma once

#include <functional>
#include <vector>

#include "node/data/sorted_set.hpp"

// Unions, intersections and differences of sets and sorted sets alike, since both keep their members in one order.

namespace ringkv::data::algebra {

enum class Operator : std::uint8_t { kUnion, kIntersection, kDifference };
enum class Aggregate : std::uint8_t { kSum, kMin, kMax };

struct Operand {
  Tree members;  // Those of a plain set score 1.
  double weight = 1;
};

struct Formula {
  Operator op = Operator::kUnion;
  std::vector<Operand> operands;  // At least one.
  Aggregate aggregate = Aggregate::kSum;
};

// Gives each member of the result to `take`, in the order of tree 0, until that returns false. It holds a page of each
// operand and no more.
void evaluate(Formula formula, const std::function<bool(std::string_view member, double score)>& take);
// The size of the result, or `limit` if that is less and not 0.
[[nodiscard]] std::int64_t count(Formula formula, std::int64_t limit);
[[nodiscard]] Selection select(Transaction& transaction, Formula formula);

}  // namespace ringkv::data::algebra
