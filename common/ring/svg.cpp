#include "common/ring/svg.hpp"

#include <fmt/format.h>

#include <array>
#include <cmath>
#include <numbers>
#include <vector>

#include "common/base/text.hpp"

namespace ringkv::svg {
namespace {

// Attributes carry the light colours, so a viewer that ignores style sheets still gets a whole picture.
std::string dark_scheme() {
  std::string rules;
  for (const auto& [light, dark] : {std::pair(kPaper, "#0d1117"), {kInk, "#e6edf3"}, {kFaintInk, "#9198a1"}}) {
    for (const char* property : {"fill", "stroke"}) {
      rules += fmt::format(R"(.ring-picture [{0}="{1}"]{{{0}:{2}}})", property, light, dark);
    }
  }
  return fmt::format("<style>@media (prefers-color-scheme:dark){{{}}}</style>", rules);
}

}  // namespace

std::string escaped(std::string_view text) {
  std::string result;
  for (const char byte : printable(text)) {
    switch (byte) {
      case '&': result += "&amp;"; break;
      case '<': result += "&lt;"; break;
      case '>': result += "&gt;"; break;
      case '"': result += "&quot;"; break;
      default: result += byte;
    }
    // U+FFFE and U+FFFF are valid UTF-8, but XML forbids them. They become U+FFFD.
    if (result.ends_with("\xef\xbf\xbe") || result.ends_with("\xef\xbf\xbf")) result.back() = '\xbd';
  }
  return result;
}

std::string colour(std::size_t index) {
  // The first six are Okabe and Ito's, which colour-blind readers can tell apart.
  constexpr std::array kPalette{"#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00",
                                "#56b4e9", "#8a63d2", "#a6b81c", "#a0684a", "#e5446d"};
  if (index < kPalette.size()) return kPalette[index];
  return fmt::format("hsl({},55%,{}%)", index * 137 % 360, 42 + index % 3 * 10);
}

std::string shortened(std::string_view text, std::size_t characters) {
  std::string label = printable(text);
  std::vector<std::size_t> starts;
  for (std::size_t i = 0; i < label.size(); ++i) {
    if ((label[i] & 0xc0) != 0x80) starts.push_back(i);
  }
  if (starts.size() <= characters) return label;
  return label.substr(0, starts[(characters - 1) / 2]) + "…" + label.substr(starts[starts.size() - characters / 2]);
}

Point Circle::at(double turns) const {
  const double angle = 2 * std::numbers::pi * turns;
  return {centre.x + radius * std::sin(angle), centre.y - radius * std::cos(angle)};
}

std::string Circle::arc(double from, double to) const {
  // SVG draws nothing for an arc that ends where it starts, and is unsteady at half a turn.
  const int pieces = static_cast<int>((to - from) * 3) + 1;
  std::string path = fmt::format("M{:.2f} {:.2f}", at(from).x, at(from).y);
  for (int piece = 1; piece <= pieces; ++piece) {
    const Point end = at(from + (to - from) * piece / pieces);
    path += fmt::format("A{0:g} {0:g} 0 0 1 {1:.2f} {2:.2f}", radius, end.x, end.y);
  }
  return path;
}

std::string line(Point from, Point to) {
  return fmt::format("M{:.1f} {:.1f}L{:.1f} {:.1f}", from.x, from.y, to.x, to.y);
}

void Canvas::text(Point at, std::string_view content, const TextStyle& style) {
  body_ += fmt::format(R"(<text x="{:.1f}" y="{:.1f}" font-size="{}" text-anchor="{}" fill="{}"{}>{}</text>)"
                       "\n",
                       at.x, at.y + 0.35 * style.size, style.size, style.anchor, style.colour,
                       style.bold ? R"( font-weight="bold")" : "", escaped(content));
}

void Canvas::stroke(std::string_view path, std::string_view colour, double width) {
  if (path.empty()) return;
  body_ += fmt::format("<path d=\"{}\" fill=\"none\" stroke=\"{}\" stroke-width=\"{:g}\"/>\n", path, colour, width);
}

void Canvas::dot(Point at, double radius, std::string_view fill, std::string_view outline) {
  body_ +=
      fmt::format("<circle cx=\"{:.1f}\" cy=\"{:.1f}\" r=\"{:g}\" fill=\"{}\" stroke=\"{}\" stroke-width=\"2\"/>\n",
                  at.x, at.y, radius, fill, outline);
}

void Canvas::arrowhead(Point tip, double turns, std::string_view colour) {
  body_ +=
      fmt::format("<path d=\"M0 0L-9 -4.5V4.5Z\" transform=\"translate({:.1f} {:.1f}) rotate({:.1f})\" fill=\"{}\"/>\n",
                  tip.x, tip.y, turns * 360, colour);
}

std::string Canvas::finish(double width, double height, std::string_view title) const {
  return fmt::format(
      "<svg xmlns=\"http://www.w3.org/2000/svg\" class=\"ring-picture\" role=\"img\" width=\"{0:g}\" height=\"{1:g}\" "
      "viewBox=\"0 0 {0:g} {1:g}\" font-family=\"system-ui,sans-serif\">\n<title>{2}</title>\n{3}\n"
      "<rect width=\"{0:g}\" height=\"{1:g}\" rx=\"8\" fill=\"{4}\"/>\n{5}</svg>\n",
      width, height, escaped(title), dark_scheme(), kPaper, body_);
}

}  // namespace ringkv::svg
