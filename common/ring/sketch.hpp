#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "common/ring/imbalance.hpp"

namespace ringkv {

// A layout while its tokens are being chosen. Pricing or making an edit visits only the arcs whose replicas it changes.
class Sketch {
 public:
  // Names a token and the arc that it ends. The layout's own tokens keep their indexes.
  using Index = std::uint32_t;

  // Members may lack tokens as yet. A token of kNobody holds nothing, and only marks where an arc used to end.
  explicit Sketch(Layout layout);

  // From now on an edit must leave this member a replica of this one of the layout's arcs.
  void pin(Index arc, MemberIndex member);

  // What a token of `member`, x positions into the arc, would add to the imbalance. Nothing if it would undo a pin.
  std::optional<Parabola> price(MemberIndex member, Index arc);
  // Takes the index of the token erased last, if that is free.
  Index insert(MemberIndex member, Index arc, std::uint64_t x);
  // Not for a member's only token. Does nothing and returns false if it would undo a pin.
  bool erase(Index token);
  // Moves the token clockwise by the best distance from `least` to `most`, and returns that. Pins are not checked.
  double slide(Index token, double least, double most);

  // The arcs around this one for which `alike` holds, measured from its start. Very long runs are cut short.
  struct Stretch {
    double behind = 0, ahead = 0;
  };
  Stretch run(Index arc, const auto& alike) {
    constexpr int kMaxArcs = 256;
    Stretch run;
    Index other = previous(arc);
    for (int i = 0; i < kMaxArcs && alike(other); ++i, ++work_, other = previous(other)) run.behind += length(other);
    other = arc;
    for (int i = 0; i < kMaxArcs && alike(other); ++i, ++work_, other = next(other)) run.ahead += length(other);
    return run;
  }

  // An erased token keeps its index, with a length of 0.
  [[nodiscard]] Index size() const { return static_cast<Index>(links_.size()); }
  [[nodiscard]] std::uint64_t length(Index arc) const { return links_[arc].length; }
  [[nodiscard]] Index next(Index token) const { return links_[token].next; }
  [[nodiscard]] Index previous(Index token) const { return links_[token].previous; }
  [[nodiscard]] MemberIndex member(Index token) const { return links_[token].token.member; }
  [[nodiscard]] MemberIndex owner(Index arc) const { return rows_[arc * width_].member; }
  [[nodiscard]] Row replicas(Index arc) const { return Row(rows_).subspan(arc * width_, width_); }
  // Replicas visited so far: a measure of time that is the same on every machine.
  [[nodiscard]] std::uint64_t work() const { return work_; }
  Imbalance& imbalance() { return imbalance_; }

  [[nodiscard]] Layout finish() &&;

 private:
  struct Link {
    Token token;
    std::uint64_t length = 0;
    Index previous = 0, next = 0;
    Index origin = 0;  // The layout's arc of which this is a part.
  };

  std::span<Stop> row(Index arc) { return std::span(rows_).subspan(std::size_t{arc} * width_, width_); }
  [[nodiscard]] bool keeps_pins(Index arc, Row replicas) const;
  // Brings the rows up to date, from this arc backwards. Returns whether they keep their pins.
  bool update_rows(Index arc);

  Layout layout_;
  std::size_t width_;
  WalkStep step_;
  Imbalance imbalance_;
  std::vector<Link> links_;
  std::vector<Index> erased_;
  std::vector<Stop> rows_, trial_, trial_next_;
  std::vector<std::vector<MemberIndex>> pins_;
  std::uint64_t work_ = 0;
};

}  // namespace ringkv
