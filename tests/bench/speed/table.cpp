#include "tests/bench/speed/table.hpp"

#include "common/ring/svg.hpp"

namespace ringkv::bench {
namespace {

double median(std::vector<Figure> runs, double Figure::* field) {
  std::ranges::sort(runs, {}, field);
  return runs[runs.size() / 2].*field;
}

std::string latency(double ms) { return ms > 0 ? fmt::format("{:.2f}", ms) : ""; }

}  // namespace

void Table::add(const std::string& test_case, const std::string& store, Figure figure) {
  fmt::print(stderr, "{}, {}: {:.0f} a second\n", test_case, store, figure.rate);
  const auto found = std::ranges::find_if(cases_, [&](const auto& entry) { return entry.first == test_case; });
  (found != cases_.end() ? *found : cases_.emplace_back(test_case, Runs())).second[store].push_back(figure);
}

std::string Table::text() const {
  std::string text =
      "| Case | Store | A second | Spread | p50 ms | p99 ms | ringkv's rate |\n|---|---|--:|--:|--:|--:|--:|\n";
  for (const auto& [name, stores] : cases_) {
    const auto& [ours, our_runs] = *stores.begin();
    for (const auto& [store, runs] : stores) {
      const double rate = median(runs, &Figure::rate);
      const auto [least, most] = std::ranges::minmax(runs, {}, &Figure::rate);
      text += fmt::format("| {} | {} | {:.0f} | {:.0f}% | {} | {} | {} |\n", store == ours ? name : "", store, rate,
                          100 * (most.rate - least.rate) / rate, latency(median(runs, &Figure::p50_ms)),
                          latency(median(runs, &Figure::p99_ms)),
                          store == ours ? "" : fmt::format("{:.2f} ×", median(our_runs, &Figure::rate) / rate));
    }
  }
  return text;
}

std::string Table::chart() const {
  constexpr double kLeft = 170, kLongest = 460, kRow = 20;
  svg::Canvas canvas;
  double y = 0;
  for (const auto& [name, stores] : cases_) {
    if (stores.size() < 2) continue;
    canvas.text({16, y += 1.5 * kRow}, name, {.bold = true});
    double most = 0;
    for (const auto& [store, runs] : stores) most = std::max(most, median(runs, &Figure::rate));
    for (const auto& [store, runs] : stores) {
      const double rate = median(runs, &Figure::rate), right = kLeft + (kLongest * rate / most);
      canvas.text({kLeft - 8, y += kRow}, store, {.size = 13, .anchor = "end"});
      canvas.stroke(svg::line({kLeft, y}, {right, y}), store == "ringkv" ? svg::colour(0) : std::string(svg::kFaintInk),
                    13);
      canvas.text({right + 8, y}, fmt::format("{:.0f}", rate), {.size = 13});
    }
  }
  return canvas.finish(kLeft + kLongest + 80, y + kRow, "Operations a second");
}

}  // namespace ringkv::bench
