#include "node/http/activity_panel.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <numeric>
#include <ranges>

#include "common/base/text.hpp"
#include "common/ring/svg.hpp"
#include "common/wire/activity_report.hpp"

namespace ringkv::http {
namespace {

using svg::escaped;

constexpr std::size_t kRows = 8, kSlowRows = 5, kShownKeyBytes = 120;

std::string ms(Duration time) { return format_figure(time / 1.0ms); }

std::string rate(const Activity& activity, std::uint64_t count) { return format_figure(per_second(activity, count)); }

// <bdi> keeps the direction of a name's text from spreading to what follows it.
std::string key_text(const KeyLabel& key) {
  return fmt::format("<bdi>{}</bdi>{}", escaped(name_of(key, kShownKeyBytes)),
                     key.database == 0 ? "" : fmt::format(" <small>db {}</small>", key.database));
}

std::vector<double> history_of(const std::vector<std::uint64_t>& by_second) {
  constexpr std::ptrdiff_t kStep = kSampleInterval / 1s;
  std::vector<double> values;
  for (auto end = by_second.end(); end - by_second.begin() >= kStep; end -= kStep)
    values.push_back(std::reduce(end - kStep, end, 0.0) / kStep);
  return values;
}

std::string table(std::string_view id, std::string_view headings, const std::string& rows, std::string_view if_empty) {
  return fmt::format(R"(<table id="{}"><tr>{}{}</table>)", id, headings,
                     rows.empty() ? fmt::format(R"(<tr><td colspan="5"><small>{}</small>)", if_empty) : rows);
}

std::string hot_keys(const Activity& activity) {
  std::string rows;
  for (const HotKey& hot : activity.hot_keys | std::views::take(kRows))
    rows +=
        fmt::format("<tr><td>{}<td>{}<td>{}", key_text(hot.key), rate(activity, hot.uses), rate(activity, hot.writes));
  return table("hot-keys", "<th>Hot key<th>A second<th>Writes", rows, "None stands out.");
}

std::string commands(const Activity& activity) {
  std::string rows;
  // The slowest, and then the busiest of the others.
  std::vector<CommandTimes> all = activity.commands;
  std::ranges::stable_sort(all | std::views::drop(kRows / 2), std::greater(), &CommandTimes::calls);
  for (const CommandTimes& each : all | std::views::take(kRows)) {
    rows += fmt::format("<tr><td>{}{}<td>{}<td>{}<td>{}<td>{}", escaped(each.name),
                        each.native ? " <small>native</small>" : "", rate(activity, each.calls),
                        ms(quantile(each, 0.5)), ms(quantile(each, 0.99)), ms(each.longest));
  }
  return table("commands", "<th>Command<th>A second<th>Median, ms<th>99%<th>Longest", rows, "None has run.");
}

std::string slow_requests(const Activity& activity) {
  std::string rows;
  for (const SlowRequest& each : activity.slowest | std::views::take(kSlowRows)) {
    rows += fmt::format("<tr><td>{} {}<td>{}<td>{} <small>{} s ago</small><td>{}", escaped(each.command),
                        each.key ? key_text(*each.key) : "", describe_spent(each.spent), escaped(each.node),
                        each.ago / 1s, ms(total_of(each.spent)));
  }
  return table("slow", "<th>Slowest in the last minute<th>Held up by<th>Ran on<th>ms", rows,
               "None took " + format_duration(kSlowRequest) + ".");
}

std::string holdups(const Activity& activity) {
  return fmt::format(
      "<figure><figcaption>Slow requests a second</figcaption><b>{}</b>"
      "<small>Those of {} or more{}{}.</small></figure>",
      rate(activity, activity.slow_count), format_duration(kSlowRequest),
      activity.slow_count > 0 ? ", held up by " : "", describe_spent(activity.slow_spent));
}

}  // namespace

std::string chart(std::string_view title, const std::vector<double>& values) {
  const double peak = values.empty() ? 0 : std::ranges::max(values);
  std::string points;
  for (std::size_t i = 0; i < values.size(); ++i)
    points += fmt::format("{},{:.3f} ", kMaxSamples - values.size() + i, peak > 0 ? 1 - (values[i] / peak) : 1);
  return fmt::format(
      R"(<figure><figcaption>{}</figcaption><b>{}</b><svg viewBox="0 0 {} 1" preserveAspectRatio="none">)"
      R"(<polyline points="{}"/></svg><small>peak {} in {} min</small></figure>)",
      title, format_figure(values.empty() ? 0 : values.back()), kMaxSamples, points, format_figure(peak),
      kMaxSamples * kSampleInterval / 1min);
}

std::string activity_panel(const Activity& activity) {
  std::string absent;
  for (const NodeActivity& node : activity.nodes) {
    if (!node.answered) absent += (absent.empty() ? ", without " : ", ") + escaped(node.name);
  }
  return fmt::format(R"(<h2>The whole cluster <small>in the last {} s{}</small></h2><div class="charts">{}{}{}</div>)"
                     R"(<div class="lists">{}{}{}</div>)",
                     kWindowSeconds, absent, chart("Commands a second", history_of(activity.calls_by_second)),
                     chart("Errors a second", history_of(activity.errors_by_second)), holdups(activity),
                     hot_keys(activity), commands(activity), slow_requests(activity));
}

}  // namespace ringkv::http
