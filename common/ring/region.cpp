#include "common/ring/region.hpp"

#include <algorithm>

namespace ringkv {

Region::Region(std::vector<Span> spans) {
  std::ranges::sort(spans);
  std::vector<Span> joined;
  for (const Span& span : spans) {
    if (span.empty()) continue;
    if (joined.empty() || joined.back().to < span.from) joined.push_back(span);
    joined.back().to = std::max(joined.back().to, span.to);
  }
  if (!joined.empty()) spans_ = std::make_shared<const std::vector<Span>>(std::move(joined));
}

std::span<const Span> Region::spans_in(const Span& span) const {
  if (span.empty()) return {};
  const std::span<const Span> all = spans();
  const auto first = std::ranges::upper_bound(all, span.from, {}, &Span::to);
  return {first, std::ranges::lower_bound(first, all.end(), span.to, {}, &Span::from)};
}

bool Region::contains(Position position) const {
  const std::span<const Span> all = spans();
  const auto found = std::ranges::upper_bound(all, std::uint64_t{position.value}, {}, &Span::to);
  return found != all.end() && found->contains(position);
}

bool Region::covers(const Span& span) const {
  const std::span<const Span> met = spans_in(span);
  return !met.empty() && (met.front() & span) == span;
}

bool Region::overlaps(const Region& other) const {
  const bool has_fewer = spans().size() <= other.spans().size();
  const Region &few = has_fewer ? *this : other, &many = has_fewer ? other : *this;
  return std::ranges::any_of(few.spans(), [&many](const Span& span) { return many.overlaps(span); });
}

Region Region::operator&(const Region& other) const {
  if (*this == other) return *this;
  std::vector<Span> common;
  for (const Span& own : spans()) {
    for (const Span& theirs : other.spans_in(own)) common.push_back(own & theirs);
  }
  return Region(std::move(common));
}

Region Region::operator|(const Region& other) const {
  std::vector<Span> both = list();
  both.insert(both.end(), other.spans().begin(), other.spans().end());
  return Region(std::move(both));
}

Region Region::operator-(const Region& other) const {
  std::vector<Span> left;
  for (Span own : spans()) {
    for (const Span& theirs : other.spans_in(own)) {
      left.push_back({own.from, theirs.from});
      own.from = theirs.to;
    }
    left.push_back(own);
  }
  return Region(std::move(left));
}

bool Region::operator==(const Region& other) const {
  return spans_ == other.spans_ || std::ranges::equal(spans(), other.spans());
}

}  // namespace ringkv
