#include "common/ring/sketch.hpp"

#include <algorithm>
#include <utility>

namespace ringkv {

Sketch::Sketch(Layout layout)
    : layout_(std::move(layout)),
      width_(layout_.replicas),
      step_(layout_.members, layout_.replicas),
      imbalance_(layout_.members, layout_.replicas),
      links_(layout_.tokens.size()),
      rows_(links_.size() * width_),
      trial_(width_),
      trial_next_(width_) {
  step_.over(layout_.tokens, [this](std::size_t token, Row replicas) {
    const auto index = static_cast<Index>(token);
    links_[index] = {.token = layout_.tokens[index],
                     .length = layout_.arc_length(index),
                     .previous = (index == 0 ? size() : index) - 1,
                     .next = index + 1 == size() ? 0 : index + 1,
                     .origin = index};
    imbalance_.transfer(row(index), replicas, static_cast<double>(length(index)));
    std::ranges::copy(replicas, row(index).begin());
  });
}

void Sketch::pin(Index arc, MemberIndex member) {
  pins_.resize(layout_.tokens.size());
  pins_[arc].push_back(member);
}

bool Sketch::keeps_pins(Index arc, Row replicas) const {
  return pins_.empty() || std::ranges::all_of(pins_[links_[arc].origin], [replicas](MemberIndex pinned) {
           return std::ranges::find(replicas, pinned, &Stop::member) != replicas.end();
         });
}

std::optional<Parabola> Sketch::price(MemberIndex member, Index arc) {
  step_(member, row(arc), trial_);
  imbalance_.suppose_x(row(arc), trial_);
  bool allowed = keeps_pins(arc, trial_);
  work_ += width_;
  for (Index earlier = previous(arc); allowed && earlier != arc; earlier = previous(earlier)) {
    trial_.swap(trial_next_);
    step_(this->member(earlier), trial_next_, trial_);
    if (std::ranges::equal(trial_, row(earlier))) break;
    imbalance_.suppose(row(earlier), trial_, static_cast<double>(length(earlier)));
    allowed = keeps_pins(earlier, trial_);
    work_ += width_;
  }
  const Parabola cost = imbalance_.price();
  return allowed ? std::optional(cost) : std::nullopt;
}

bool Sketch::update_rows(Index arc) {
  bool allowed = true;
  for (;; arc = previous(arc)) {
    step_(member(arc), row(next(arc)), trial_);
    if (std::ranges::equal(trial_, row(arc))) return allowed;
    imbalance_.transfer(row(arc), trial_, static_cast<double>(length(arc)));
    std::ranges::copy(trial_, row(arc).begin());
    allowed = allowed && keeps_pins(arc, trial_);
  }
}

Sketch::Index Sketch::insert(MemberIndex member, Index arc, std::uint64_t x) {
  if (erased_.empty()) {
    erased_.push_back(size());
    links_.emplace_back();
    rows_.resize(rows_.size() + width_);
  }
  const Index token = erased_.back();
  erased_.pop_back();
  const Index before = previous(arc);
  const Position position{static_cast<std::uint32_t>(links_[before].token.position.value + x)};
  links_[token] = {{position, member}, x, before, arc, links_[arc].origin};
  links_[before].next = links_[arc].previous = token;
  links_[arc].length -= x;
  std::ranges::copy(row(arc), row(token).begin());
  update_rows(token);
  return token;
}

bool Sketch::erase(Index token) {
  Link& link = links_[token];
  const MemberIndex member = std::exchange(link.token.member, kNobody);
  if (!update_rows(token)) {
    link.token.member = member;
    update_rows(token);
    return false;
  }
  links_[link.previous].next = link.next;
  links_[link.next].previous = link.previous;
  links_[link.next].length += std::exchange(link.length, 0);
  erased_.push_back(token);
  return true;
}

double Sketch::slide(Index token, double least, double most) {
  imbalance_.suppose_x(row(next(token)), row(token));
  const Parabola cost = imbalance_.price();
  const auto distance = static_cast<std::int64_t>(cost.c > 0 ? cost.lowest_between(least, most) : 0);
  imbalance_.transfer(row(next(token)), row(token), static_cast<double>(distance));
  links_[token].token.position.value += distance;
  links_[token].length += distance;
  links_[next(token)].length -= distance;
  return static_cast<double>(distance);
}

Layout Sketch::finish() && {
  layout_.tokens.clear();
  for (const Link& link : links_) {
    if (link.token.member != kNobody) layout_.tokens.push_back(link.token);
  }
  layout_.sort_tokens();
  return std::move(layout_);
}

}  // namespace ringkv
