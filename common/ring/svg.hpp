#pragma once

#include <cstddef>
#include <string>
#include <string_view>

// The few shapes that the picture of a ring needs.

namespace ringkv::svg {

// A dark scheme swaps these three, wherever they are used.
inline constexpr std::string_view kPaper = "#ffffff";
inline constexpr std::string_view kInk = "#1f2328";
inline constexpr std::string_view kFaintInk = "#656d76";

// Distinct for neighbouring indexes, and visible on either paper.
[[nodiscard]] std::string colour(std::size_t index);

// A user's text, safe between the tags of SVG or HTML, and in an attribute in double quotes.
[[nodiscard]] std::string escaped(std::string_view text);

// A user's text as a label: printable, and cut in the middle if it has more characters than this.
[[nodiscard]] std::string shortened(std::string_view text, std::size_t characters);

struct Point {
  double x = 0, y = 0;
};

struct TextStyle {
  int size = 14;
  std::string_view anchor = "start";
  std::string_view colour = kInk;
  bool bold = false;
};

// Angles are in turns, clockwise from the top.
struct Circle {
  Point centre;
  double radius = 0;

  [[nodiscard]] Point at(double turns) const;
  // Path data. `to` is after `from`, by one turn at most.
  [[nodiscard]] std::string arc(double from, double to) const;
};

// Path data.
[[nodiscard]] std::string line(Point from, Point to);

class Canvas {
 public:
  // Centred on the point's height. Markup in the text is escaped.
  void text(Point at, std::string_view content, const TextStyle& style = {});
  void stroke(std::string_view path, std::string_view colour, double width);
  void dot(Point at, double radius, std::string_view fill, std::string_view outline = kPaper);
  // With its tip at the point, heading that many turns clockwise from rightwards.
  void arrowhead(Point tip, double turns, std::string_view colour);

  [[nodiscard]] std::string finish(double width, double height, std::string_view title) const;

 private:
  std::string body_;
};

}  // namespace ringkv::svg
