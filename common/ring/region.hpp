#pragma once

#include <memory>
#include <span>
#include <vector>

#include "common/ring/position.hpp"

namespace ringkv {

// Any set of positions, as ascending spans that do not touch. It never changes, and copies share their spans.
class Region {
 public:
  Region() = default;
  explicit Region(Span span) : Region(std::vector{span}) {}
  // In any order. They may overlap.
  explicit Region(std::vector<Span> spans);

  [[nodiscard]] std::span<const Span> spans() const { return spans_ ? *spans_ : std::span<const Span>(); }
  // Those that have a position in common with that one.
  [[nodiscard]] std::span<const Span> spans_in(const Span& span) const;
  [[nodiscard]] std::vector<Span> list() const { return {spans().begin(), spans().end()}; }
  [[nodiscard]] bool empty() const { return !spans_; }
  [[nodiscard]] bool contains(Position position) const;
  [[nodiscard]] bool covers(const Span& span) const;
  [[nodiscard]] bool overlaps(const Span& span) const { return !spans_in(span).empty(); }
  [[nodiscard]] bool overlaps(const Region& other) const;

  Region operator&(const Region& other) const;
  Region operator|(const Region& other) const;
  Region operator-(const Region& other) const;
  bool operator==(const Region& other) const;

 private:
  std::shared_ptr<const std::vector<Span>> spans_;  // Null if there are none.
};

}  // namespace ringkv
