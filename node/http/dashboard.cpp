#include "node/http/dashboard.hpp"

#include <fmt/core.h>

#include "common/base/text.hpp"
#include "common/ring/picture.hpp"
#include "common/ring/shares.hpp"
#include "common/ring/svg.hpp"
#include "common/wire/move_progress.hpp"
#include "node/http/activity_panel.hpp"

namespace ringkv::http {
namespace {

using svg::escaped;

constexpr std::string_view kPage = R"(<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>{name} · ringkv</title><link rel="icon" href="data:,"><style>{style}</style>
<script src="dashboard.js" defer></script></head>
<body><header><h1>ringkv <small>{name}</small></h1>
<form><input name="key" aria-label="Key" placeholder="Key" value="{key}"> <button>Locate</button></form></header>
<p id="stale">This node does not answer. The page shows what it last said.</p>
<main>{main}</main></body></html>
)";

std::string summary(const Observation& observation, const Ring& ring) {
  const RingSpec& spec = ring.spec();
  const Outage outage = observation.outage();
  const bool whole = outage.under_replicated == 0 && outage.cut_links.empty();
  const bool busy = ring.moving() || outage.catching_up;
  const char* tone = outage.unavailable > 0 ? "bad" : !whole ? "poor" : busy ? "busy" : "good";
  std::string html = fmt::format(R"(<p id="headline" class="{}">{}</p>)", tone, escaped(headline(ring, outage)));
  for (const std::string& links : describe_links(ring, outage.cut_links)) {
    html += fmt::format(R"(<p class="poor">Cut link: {}.</p>)", escaped(links));
  }
  html +=
      fmt::format("<p>Ring version {}, {}with {} members and {} replicas. <small>Cluster {}</small></p>", ring.epoch(),
                  ring.moving() ? "moving, "
                  : whole       ? "stable, "
                                : "",
                  spec.current.members.size(), spec.current.replicas, to_string(spec.cluster));
  const ClusterSetting& setting = cluster_setting("logs");
  html += fmt::format(R"(<p id="logs">{}, <b>{}</b>. <small>The setting is {}.</small></p>)",
                      count_of(ring.logs().size(), "log"), spec.grouping.name(),
                      setting.spell(observation.node.gossip_state.tunables[setting].value));
  if (!ring.moving()) return html;
  if (ring.is_regrouping()) return html + fmt::format("<p>Under way: <b>{}</b>.</p>", escaped(spec.change.summary));
  const double moved = move_progress(ring, observation.node.gossip_state);
  const Duration left = observation.node.move_time_left;
  return html + fmt::format(R"(<p>Under way: <b>{}</b>, {:.1f}% moved, {} <progress value="{:.3f}"></progress></p>)",
                            escaped(spec.change.summary), 100 * moved,
                            left > 0s ? "about " + format_roughly(left) + " left" : "time left not yet known", moved);
}

std::string catch_ups(const Observation& observation, const Ring& ring) {
  std::string html;
  for (const auto& [node, behind] : observation.node.gossip_state.catching_up()) {
    html += fmt::format("<p><b>{}</b> is {}.</p>", escaped(ring.name_of(node)),
                        describe_lag(behind, observation.status_of(node).lags.arcs));
  }
  return html;
}

std::string whereabouts(const Ring& ring, const std::string& key) {
  const Position position = ring.spec().placement.position(key);
  return fmt::format("<p>The key <b>{}</b> is at position {}, on {}. The first is its owner.</p>", escaped(key),
                     position.value, escaped(ring.names_of(ring.replicas(ring.arc_at(position)).all)));
}

std::string health_cell(const NodeStatus& status, bool joining) {
  std::string remark = status.trouble;
  if (status.up && status.clock_error != 0s) remark = describe_clock(status.clock_error);
  if (status.up && status.vitals.readings[gauge("write_stalled")] != 0)
    remark += remark.empty() ? "writes are stalled" : "; writes are stalled";
  return fmt::format(R"(<td class="{}">{} <small>{}</small>)",
                     !status.up       ? "bad"
                     : remark.empty() ? "good"
                                      : "poor",
                     !status.up ? "down"
                     : joining  ? "joining"
                                : "up",
                     escaped(remark));
}

std::string vitals_cells(const Vitals& vitals) {
  const bool known = !vitals.version.empty();
  std::string html;
  for (const Gauge& row : kGauges) {
    if (!row.column.empty()) html += "<td>" + (known ? row.show(vitals.readings[row]) : "–");
  }
  return html + "<td>" + (known ? escaped(vitals.version) : "–");
}

std::string member_table(const Observation& observation, const Ring& ring) {
  const std::vector<Share> held = shares(ring.spec().current);
  std::string html = R"(<div class="wide"><table id="members"><tr><th>Node<th>Health<th>Holds<th>Owns)";
  for (const Gauge& row : kGauges) {
    if (!row.column.empty()) html += fmt::format("<th>{}", row.column);
  }
  html += "<th>Version";
  for (std::size_t i = 0; i < ring.members().size(); ++i) {
    const Member& member = ring.members()[i];
    const NodeStatus status = observation.status_of(member.id);
    const Share share = i < held.size() ? held[i] : Share{};
    html += fmt::format(R"(<tr class="{}"><td>{} <small>{} {}</small>{}<td>{:.1f}%<td>{:.1f}%{})",
                        status.up ? "" : "old", escaped(member.name), escaped(status.address), escaped(member.zone),
                        health_cell(status, i >= held.size()), 100 * share.data, 100 * share.owner,
                        vitals_cells(status.vitals));
  }
  return html + "</table></div>";
}

std::string own_charts(const std::vector<Sample>& samples) {
  const auto of = [&samples](std::string_view title, double Sample::* field) {
    std::vector<double> values;
    for (const Sample& sample : samples) values.push_back(sample.*field);
    return chart(title, values);
  };
  return R"(<h2>This node</h2><div class="charts">)" + of("Requests a second", &Sample::per_second) +
         of("Errors a second", &Sample::errors_per_second) + of("Median, ms", &Sample::p50_ms) +
         of("99th percentile, ms", &Sample::p99_ms) + "</div>";
}

std::string overview(const Observation& observation, const std::optional<std::string>& key) {
  std::string html =
      observation.ready ? "" : R"(<p class="bad">Not ready: )" + escaped(observation.ready.error().message) + "</p>";
  if (!observation.node.ring) return html;
  const Ring& ring = *observation.node.ring;
  const std::vector<std::string> keys = key ? std::vector{*key} : std::vector<std::string>();
  html = summary(observation, ring) + catch_ups(observation, ring) + html + (key ? whereabouts(ring, *key) : "") +
         member_table(observation, ring);
  if (observation.activity) html += activity_panel(*observation.activity);
  html += own_charts(observation.samples);
  std::vector<std::string> down;
  for (const Member& member : ring.members()) {
    if (!observation.status_of(member.id).up) down.push_back(member.name);
  }
  return html + R"(<div class="wide">)" +
         draw_ring(ring.spec().placement, ring.spec().current, ring.spec().next, keys, down) + "</div>";
}

}  // namespace

std::string dashboard(const Observation& observation, const std::optional<std::string>& key) {
  return fmt::format(kPage, fmt::arg("name", escaped(observation.node.self.name)), fmt::arg("style", kDashboardStyle),
                     fmt::arg("key", escaped(key.value_or(""))), fmt::arg("main", overview(observation, key)));
}

}  // namespace ringkv::http
