#include "common/ring/picture.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>
#include <map>

#include "common/base/text.hpp"
#include "common/ring/plan.hpp"
#include "common/ring/shares.hpp"
#include "common/ring/svg.hpp"

namespace ringkv {
namespace {

using svg::Circle;
using svg::Point;

constexpr double kWidth = 1060;
constexpr double kMargin = 28;
constexpr Point kCentre{345, 350};
constexpr Circle kOwners{kCentre, 220};
constexpr Circle kMoves{kCentre, 246};
constexpr double kLegendLeft = 700;
constexpr double kLineHeight = 22;
constexpr double kWalksTop = 670;
constexpr double kWalkHeight = 76;

constexpr double kSlicesPerTurn = 3600;  // Finer than a pixel. Shorter arcs are sampled.
constexpr std::size_t kMaxNamedTokens = 40;
constexpr std::size_t kMaxLegendRows = 18;
constexpr std::size_t kMaxWalkStops = 8;

constexpr std::string_view kDownColour = "#e5484d";
constexpr svg::TextStyle kNote{.size = 13, .colour = svg::kFaintInk};
constexpr svg::TextStyle kCaption{.size = 12, .anchor = "middle", .colour = svg::kFaintInk};

double turns(Position position) { return position.value / static_cast<double>(kRingSize); }

std::string slice(const Circle& circle, Arc arc) {
  const double from = std::round(turns(arc.from) * kSlicesPerTurn);
  const double to = std::round((turns(arc.to) + (arc.from < arc.to ? 0 : 1)) * kSlicesPerTurn);
  return from == to ? "" : circle.arc(from / kSlicesPerTurn, to / kSlicesPerTurn);
}

// A token that a walk meets, and its place among the replicas, from 1, or 0 if it is passed over.
struct WalkStop {
  Token token;
  std::size_t rank = 0;
};

std::vector<WalkStop> stops_from(const Layout& layout, Position position) {
  const std::vector<MemberIndex> replicas = layout.walk(position, layout.replicas);
  std::vector<MemberIndex> awaited = replicas;
  std::vector<WalkStop> stops;
  for (std::size_t i = layout.token_at(position); !awaited.empty(); i = (i + 1) % layout.tokens.size()) {
    const Token& token = layout.tokens[i];
    const std::size_t rank = std::ranges::find(replicas, token.member) - replicas.begin() + 1;
    stops.push_back({token, std::erase(awaited, token.member) > 0 ? rank : 0});
  }
  return stops;
}

class Picture {
 public:
  Picture(const Placement& placement, const Layout& layout, const std::optional<Layout>& next,
          std::span<const std::string> down)
      : placement_(placement), layout_(layout), next_(next), down_(down) {
    for (const Member& member : layout.members) add_node(member);
    if (!next) return;
    for (const Member& member : next->members) add_node(member);
  }

  std::string draw(std::span<const std::string> keys) && {
    const std::string title =
        fmt::format("{}, {}", count_of(layout_.members.size(), "node"), count_of(layout_.replicas, "replica"));
    canvas_.text({kCentre.x, kCentre.y - 10}, title, {.size = 17, .anchor = "middle", .bold = true});
    canvas_.text({kCentre.x, kCentre.y + 14},
                 fmt::format("{}, {}", to_string(placement_.kind), count_of(layout_.tokens.size(), "token")), kCaption);
    draw_owners();
    if (next_) draw_moves();
    if (layout_.tokens.size() <= kMaxNamedTokens) draw_tokens();
    draw_notes(draw_legend(), !keys.empty());
    double y = kWalksTop;
    for (std::size_t i = 0; i < keys.size(); ++i, y += kWalkHeight) draw_key(keys[i], i, y + 36);
    return canvas_.finish(kWidth, y + 10, "A ring of " + title);
  }

 private:
  void add_node(const Member& member) {
    const std::string colour = is_down(member.name) ? std::string(kDownColour) : svg::colour(nodes_.size());
    if (colours_.emplace(member.name, colour).second) nodes_.push_back(&member);
  }
  [[nodiscard]] bool is_down(const std::string& name) const { return std::ranges::find(down_, name) != down_.end(); }
  [[nodiscard]] const std::string& name_of(const Token& token) const { return layout_.members[token.member].name; }

  void draw_band(const std::map<std::string, std::string>& paths, double width) {
    for (const auto& [name, path] : paths) canvas_.stroke(path, colours_.at(name), is_down(name) ? 3 : width);
  }

  void draw_owners() {
    std::map<std::string, std::string> paths;
    Position from = layout_.tokens.back().position;
    for (std::size_t i = 0; i < layout_.tokens.size(); ++i) {
      const Token& token = layout_.tokens[i];
      if (layout_.arc_length(i) > 0) paths[name_of(token)] += slice(kOwners, {from, token.position});
      from = token.position;
    }
    draw_band(paths, 22);
    const Circle compass{kCentre, 300};
    canvas_.text(compass.at(0), "0", kCaption);
    canvas_.stroke(svg::line(Circle{kCentre, 290}.at(0), Circle{kCentre, 280}.at(0)) + compass.arc(0.007, 0.04),
                   svg::kFaintInk, 1);
    canvas_.arrowhead(compass.at(0.043), 0.041, svg::kFaintInk);
  }

  void draw_moves() {
    std::map<std::string, std::string> paths;
    for (const MovingArc& move : moving_arcs(layout_, *next_)) {
      paths[next_->members[move.gainer].name] += slice(kMoves, move.arc);
    }
    draw_band(paths, 9);
  }

  void draw_tokens() {
    std::vector<std::pair<Position, std::string>> labels;
    for (const Token& token : layout_.tokens) {
      canvas_.dot(kOwners.at(turns(token.position)), 9, colours_.at(name_of(token)));
      labels.emplace_back(token.position, svg::shortened(name_of(token), 10));
    }
    if (next_ && next_->tokens.size() <= 2 * kMaxNamedTokens) {
      for (const Token& token : next_->tokens) {
        const std::string& name = next_->members[token.member].name;
        if (layout_.find(name) != nullptr) continue;
        canvas_.dot(kMoves.at(turns(token.position)), 7, svg::kPaper, colours_.at(name));
        labels.emplace_back(token.position, "+" + svg::shortened(name, 9));
      }
    }
    std::ranges::sort(labels);
    double last = -1;
    for (const auto& [position, label] : labels) {
      // Tokens can be as close as they like, but their names must not overlap.
      last = std::max(turns(position), last + 0.009);
      const Point at = Circle{kCentre, next_ ? 266.0 : 246.0}.at(last);
      const double side = at.x - kCentre.x;
      canvas_.text(at, label, {.size = 13, .anchor = std::abs(side) < 40 ? "middle" : side > 0 ? "start" : "end"});
    }
  }

  // "25%", or "25% → 20%" when something moves.
  [[nodiscard]] std::string share_text(const std::string& name, double Share::* part) const {
    const auto text = [&](const Layout& layout, const std::vector<Share>& all) {
      const Member* member = layout.find(name);
      const double percent = member == nullptr ? 0 : 100 * (all[member - layout.members.data()].*part);
      return fmt::format("{:.{}f}%", percent, percent > 0 && percent < 9.95 ? 1 : 0);
    };
    return text(layout_, shares_) + (next_ ? " → " + text(*next_, next_shares_) : "");
  }

  // Returns the height at which it ends.
  double draw_legend() {
    const auto row = [&](double y, std::string_view name, std::string_view owns, std::string_view holds,
                         svg::TextStyle style) {
      canvas_.text({kLegendLeft + 18, y}, name, style);
      style.anchor = "end";
      canvas_.text({kWidth - kMargin - (next_ ? 104 : 64), y}, owns, style);
      canvas_.text({kWidth - kMargin, y}, holds, style);
    };
    double y = 50;
    row(y, "node", "owns", "holds", kNote);
    // A joiner is last, and must not be among those left out.
    for (std::size_t i = 0; i < nodes_.size(); ++i) {
      if (i + 1 >= kMaxLegendRows && i + 1 < nodes_.size()) continue;
      if (i >= kMaxLegendRows) row(y += kLineHeight, fmt::format("… {} more", i + 1 - kMaxLegendRows), "", "", kNote);
      const Member& node = *nodes_[i];
      y += kLineHeight;
      const bool down = is_down(node.name);
      const std::string& colour = colours_.at(node.name);
      canvas_.dot({kLegendLeft + 4, y}, down ? 6 : 8, down ? svg::kPaper : colour, down ? colour : svg::kPaper);
      const std::string label = node.zone.empty() || down ? node.name : fmt::format("{} ({})", node.name, node.zone);
      const std::string mark = down ? " is down" : "";
      row(y, svg::shortened(label, (next_ ? 16 : 26) - mark.size()) + mark, share_text(node.name, &Share::owner),
          share_text(node.name, &Share::data), {.size = 13, .colour = down ? kDownColour : svg::kInk});
    }
    return y;
  }

  void draw_notes(double y, bool has_keys) {
    const auto note = [&](std::initializer_list<std::string_view> lines) {
      y += 14;
      for (const std::string_view text : lines) canvas_.text({kLegendLeft - 4, y += 18}, text, kNote);
    };
    note({"Each arc has the colour of its owner:", "the node whose token ends it."});
    if (!down_.empty()) note({"An arc is a thin red line if its owner is down."});
    if (has_keys)
      note({"A key walks clockwise, and lives on the first",
            count_of(layout_.replicas, "distinct node") + " that it meets."});
    if (!next_) return;
    note({"The outer band marks the arcs that move,", "in the colour of the node that gains a copy.",
          fmt::format("In all, {:.1f}% of one copy of the data moves.", 100 * plan_move(layout_, *next_).moved_share)});
  }

  // On the ring the walk can be shorter than a pixel, so it is drawn again below, magnified.
  void draw_key(const std::string& key, std::size_t index, double y) {
    const Position position = placement_.position(key);
    const std::vector<WalkStop> stops = stops_from(layout_, position);
    const Circle track{kCentre, 194 - 12.0 * static_cast<double>(index % 6)};
    const double from = turns(position);
    const double to = turns(stops.back().token.position) + (stops.back().token.position < position ? 1 : 0);
    canvas_.stroke(svg::line(Circle{kCentre, 209}.at(from), track.at(from)) + track.arc(from, to), svg::kInk, 1.5);
    if (to - from > 0.02) canvas_.arrowhead(track.at(to + 0.002), to, svg::kInk);
    canvas_.dot(track.at(from), 5, svg::kInk);
    const Point at = Circle{kCentre, track.radius - 14}.at(from);
    const double side = at.x - kCentre.x;
    canvas_.text(at, svg::shortened(key, 14),
                 {.size = 13,
                  .anchor = std::abs(side) < 40 ? "middle"
                            : side > 0          ? "end"
                                                : "start",
                  .bold = true});
    draw_walk(key, position, stops, y);
  }

  void draw_walk(const std::string& key, Position position, std::vector<WalkStop> stops, double y) {
    canvas_.text({kMargin, y}, svg::shortened(key, 18), {.bold = true});
    canvas_.text({kMargin, y + 22}, fmt::format("at {}", position.value), kNote);
    if (stops.size() > kMaxWalkStops) std::erase_if(stops, [](const WalkStop& stop) { return stop.rank == 0; });
    stops.resize(std::min(stops.size(), kMaxWalkStops));
    double x = 200;
    canvas_.dot({x, y}, 5, svg::kInk);
    std::vector<MemberIndex> met;
    for (const WalkStop& stop : stops) {
      canvas_.stroke(svg::line({x + 14, y}, {x + 60, y}), svg::kFaintInk, 1.5);
      canvas_.arrowhead({x + 66, y}, 0, svg::kFaintInk);
      x += 80;
      const std::string& colour = colours_.at(name_of(stop.token));
      const bool repeat = std::ranges::find(met, stop.token.member) != met.end();
      met.push_back(stop.token.member);
      canvas_.dot({x, y}, stop.rank > 0 ? 11 : 7, stop.rank > 0 ? colour : svg::kPaper, colour);
      canvas_.text({x, y - 22}, svg::shortened(name_of(stop.token), 10), {.size = 13, .anchor = "middle"});
      const std::string role = stop.rank == 1 ? "owner" : fmt::format("replica {}", stop.rank);
      canvas_.text({x, y + 22}, stop.rank > 0 ? role : repeat ? "met already" : "zone taken", kCaption);
    }
    if (!next_) return;
    std::vector<std::string_view> names;
    for (const MemberIndex member : next_->walk(position, next_->replicas))
      names.push_back(next_->members[member].name);
    const auto room = static_cast<std::size_t>((kWidth - x - 120) / 7);
    canvas_.text({x + 50, y}, "afterwards: " + svg::shortened(fmt::format("{}", fmt::join(names, ", ")), room), kNote);
  }

  const Placement& placement_;
  const Layout& layout_;
  const std::optional<Layout>& next_;
  std::span<const std::string> down_;
  std::vector<Share> shares_ = shares(layout_);
  std::vector<Share> next_shares_ = next_ ? shares(*next_) : std::vector<Share>{};
  std::vector<const Member*> nodes_;
  std::map<std::string, std::string> colours_;
  svg::Canvas canvas_;
};

}  // namespace

std::string draw_ring(const Placement& placement, const Layout& layout, const std::optional<Layout>& next,
                      std::span<const std::string> keys, std::span<const std::string> down) {
  return Picture(placement, layout, next, down).draw(keys.first(std::min(keys.size(), kMaxDrawnKeys)));
}

}  // namespace ringkv
