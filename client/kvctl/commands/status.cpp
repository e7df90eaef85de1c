#include "client/admin/admin.hpp"
#include "client/kvctl/cli/table.hpp"
#include "client/kvctl/commands/commands.hpp"
#include "client/kvctl/commands/data_use.hpp"
#include "client/kvctl/session.hpp"
#include "common/base/text.hpp"
#include "common/commands/arguments.hpp"
#include "common/ring/shares.hpp"
#include "common/ring/stranded.hpp"
#include "common/wire/replay.hpp"

namespace ringkv::kvctl {
namespace {

// In the order of the nodes. A joiner comes last, and holds nothing until its move ends.
std::vector<Share> shares_of(const admin::ClusterStatus& cluster) {
  std::vector<Share> all = shares(cluster.ring->spec().current);
  all.resize(cluster.nodes.size());
  return all;
}

// The others may never have heard the vitals of a node that is down.
Json gauge_as_json(const admin::NodeReport& node, const Gauge& row) {
  const bool gossiped = row.reach == Gauge::Reach::kGossip;
  if (gossiped && node.vitals.version.empty()) return nullptr;
  const std::uint64_t value = gossiped ? node.vitals.readings[row] : node.readings[row];
  return row.unit == Gauge::Unit::kFlag ? Json(value != 0) : Json(value);
}

Json node_as_json(const admin::NodeReport& node, const Share& share) {
  std::vector<Json::Field> fields{
      {"name", node.member.name},        {"address", node.address},      {"up", node.up},
      {"catching_up", node.catching_up}, {"arcs", node.own.lags.arcs},   {"arcs_behind", node.arcs_behind},
      {"zone", node.member.zone},        {"weight", node.member.weight}, {"data_share", share.data},
      {"owner_share", share.owner}};
  for (const Gauge& row : kGauges) {
    if (row.reach != Gauge::Reach::kMetrics) fields.push_back({std::string(row.name), gauge_as_json(node, row)});
  }
  fields.insert(fields.end(), {{"version", node.vitals.version.empty() ? nullptr : Json(node.vitals.version)},
                               {"clock_error_ms", node.own.clock_error / 1ms},
                               {"format", node.own.format == 0 ? nullptr : Json(node.own.format)},
                               {"disk_full", node.own.disk_full},
                               {"damage", node.own.damage.empty() ? nullptr : Json(node.own.damage)},
                               {"waiting", node.own.waiting.empty() ? nullptr : Json(node.own.waiting)},
                               {"id", to_string(node.member.id)},
                               {"trouble", node.up ? nullptr : Json(node.trouble)}});
  return Json::object(fields);
}

Json links_as_json(const admin::ClusterStatus& cluster) {
  std::vector<Json> links;
  for (const auto& [from, others] : cluster.outage.cut_links) {
    for (const NodeId to : others) {
      links.push_back(Json::object({{"from", cluster.ring->find(from)->name}, {"to", cluster.ring->find(to)->name}}));
    }
  }
  return Json::array(links);
}

Json for_scripts(const admin::ClusterStatus& cluster, const DataUse& use) {
  std::vector<Json> nodes;
  const std::vector<Share> parts = shares_of(cluster);
  for (const admin::NodeReport& node : cluster.nodes) nodes.push_back(node_as_json(node, parts[nodes.size()]));
  const RingSpec& spec = cluster.ring->spec();
  const Json change =
      Json::object({{"summary", spec.change.summary},
                    {"moved_share", cluster.moved_fraction},
                    {"time_left_ms", cluster.move_time_left > 0s ? Json(cluster.move_time_left / 1ms) : nullptr}});
  const ClusterSetting& logs_setting = cluster_setting("logs");
  const Json logs = Json::object({{"setting", logs_setting.spell(cluster.tunables[logs_setting].value)},
                                  {"grouping", std::string(spec.grouping.name())},
                                  {"count", cluster.ring->logs().size()}});
  std::vector<Json::Field> fields{{"cluster_id", to_string(spec.cluster)},
                                  {"epoch", spec.epoch},
                                  {"state", spec.next ? "moving" : "stable"},
                                  {"unavailable_share", cluster.outage.unavailable},
                                  {"under_replicated_share", cluster.outage.under_replicated},
                                  {"cut_links", links_as_json(cluster)},
                                  {"replicas", spec.current.replicas},
                                  {"nodes", Json::array(nodes)},
                                  {"placement", to_string(spec.placement.kind)},
                                  {"change", spec.next ? change : nullptr},
                                  {"queued_changes", cluster.queued_changes},
                                  {"logs", logs}};
  for (const ClusterSetting& setting : kClusterSettings) {
    if (setting.json.empty()) continue;
    const std::uint64_t value = cluster.tunables[setting].value;
    fields.push_back({std::string(setting.json), value == kUnlimited ? nullptr : Json(value)});
  }
  use.add_to(fields);
  return Json::object(fields);
}

std::string state_of(const admin::NodeReport& node, const RingSpec& spec) {
  std::string state = node.up ? "up" : "down";
  if (spec.current.find(node.member.id) == nullptr) return state + ", joining";
  if (spec.next && spec.next->find(node.member.id) == nullptr) return state + ", leaving";
  return state;
}

std::string settings_line(const Tunables& tunables) {
  std::string line;
  for (const ClusterSetting& setting : kClusterSettings) {
    line += fmt::format("{}{} {}", line.empty() ? "" : ", ", setting.name, setting.show(tunables[setting].value));
  }
  return line;
}

std::string node_table(const admin::ClusterStatus& cluster) {
  Table table({"NODE", "ADDRESS", "STATE", "ZONE", "WEIGHT", "DATA", "OWNS", "STREAMED IN"});
  const std::vector<Share> parts = shares_of(cluster);
  for (std::size_t i = 0; i < parts.size(); ++i) {
    const admin::NodeReport& node = cluster.nodes[i];
    table.add({node.member.name, node.address, state_of(node, cluster.ring->spec()),
               node.member.zone.empty() ? "-" : node.member.zone, fmt::format("{}", node.member.weight),
               percent(parts[i].data), percent(parts[i].owner),
               format_bytes(node.readings[gauge("streamed_in_bytes")])});
  }
  return table.text();
}

std::string vitals_table(const admin::ClusterStatus& cluster) {
  std::vector<std::string> headings{"NODE"};
  for (const Gauge& row : kGauges) {
    if (!row.column.empty()) headings.push_back(data::upper_case(row.column));
  }
  headings.emplace_back("VERSION");
  Table table(headings);
  for (const admin::NodeReport& node : cluster.nodes) {
    const bool known = !node.vitals.version.empty();
    std::vector<std::string> cells{node.member.name};
    for (const Gauge& row : kGauges) {
      if (!row.column.empty()) cells.push_back(known ? row.show(node.vitals.readings[row]) : "-");
    }
    cells.push_back(known ? node.vitals.version : "-");
    table.add(std::move(cells));
  }
  return table.text();
}

// Empty if there is none.
std::string name_paused_databases(const Tunables& tunables) {
  const WallTime now = std::chrono::floor<WallTime::duration>(std::chrono::system_clock::now());
  const std::uint32_t paused = paused_databases(tunables, now);
  if (paused == PausedExpiry::kEverywhere) return "any database";
  std::string names;
  for (std::size_t database = 0; database < kDatabases; ++database) {
    if ((paused >> database & 1) != 0) names += fmt::format("{} {}", names.empty() ? "database" : " or", database);
  }
  return names;
}

std::vector<std::string> remarks(const admin::ClusterStatus& cluster) {
  const RingSpec& spec = cluster.ring->spec();
  std::vector<std::string> lines;
  if (cluster.ring->is_regrouping()) {
    lines.push_back(fmt::format("Under way: {}.", spec.change.summary));
  } else if (spec.next) {
    const Duration left = cluster.move_time_left;
    lines.push_back(fmt::format("Under way: {}, {} moved{}.", spec.change.summary, percent(cluster.moved_fraction),
                                left > 0s ? ", about " + format_roughly(left) + " left" : ""));
  } else if (!spec.history.empty() && spec.history.back().ending != Change::Ending::kDone) {
    lines.push_back(fmt::format("Cancelled: {} ({}).", spec.history.back().summary, spec.history.back().reason));
  }
  if (const std::string left = admin::upgrade_left(cluster); !left.empty()) lines.push_back("Note: " + left + ".");
  if (const std::string paused = name_paused_databases(cluster.tunables); !paused.empty()) {
    lines.push_back(fmt::format(
        "Note: no key expires in {} while kvctl replays writes, or for 5 minutes if it is killed.", paused));
  }
  if (cluster.queued_changes > 0)
    lines.push_back(fmt::format("Queued: {}.", count_of(cluster.queued_changes, "change")));
  std::vector<NodeId> up;
  for (const admin::NodeReport& node : cluster.nodes) {
    if (node.up) up.push_back(node.member.id);
    if (!node.up) lines.push_back(fmt::format("{} is down: {}", node.member.name, node.trouble));
    if (node.catching_up)
      lines.push_back(fmt::format("{} is {}.", node.member.name, describe_lag(node.arcs_behind, node.own.lags.arcs)));
    if (node.own.unproven) lines.push_back(node.member.name + " does not vote until it hears from another member.");
    if (node.own.clock_error != 0s)
      lines.push_back(
          fmt::format("{} has the wrong time: {}.", node.member.name, describe_clock(node.own.clock_error)));
    if (node.up && node.vitals.readings[gauge("write_stalled")] != 0)
      lines.push_back(node.member.name + " is slow: RocksDB holds its writes up.");
    if (node.own.disk_full) lines.push_back(fmt::format("The disk of {} is full.", node.member.name));
    if (!node.own.damage.empty()) lines.push_back(fmt::format("{} is damaged: {}.", node.member.name, node.own.damage));
  }
  for (const std::string& links : describe_links(*cluster.ring, cluster.outage.cut_links)) {
    lines.push_back(fmt::format("Cut link: {}.", links));
  }
  // Each member says much the same.
  const auto waits = std::ranges::find_if(cluster.nodes, [](const auto& node) { return !node.own.waiting.empty(); });
  if (const std::string stranded = describe_stranded(*cluster.ring, up); !stranded.empty()) {
    lines.push_back(stranded + ".");
  } else if (waits != cluster.nodes.end()) {
    lines.push_back(fmt::format("Not begun: {}.", waits->own.waiting));
  }
  for (const std::string& warning : fairness_warnings(spec.current.members, spec.current.replicas)) {
    lines.push_back("Warning: " + warning);
  }
  return lines;
}

std::string for_people(const admin::ClusterStatus& cluster, const DataUse& use) {
  const RingSpec& spec = cluster.ring->spec();
  // "Stable" speaks only of the ring, and would mislead in an outage.
  const char* state = spec.next ? ", moving" : cluster.outage.under_replicated > 0 ? "" : ", stable";
  std::string text = headline(*cluster.ring, cluster.outage) + '\n';
  text += fmt::format("Cluster {}, epoch {}{}: {}, {} placement, {} {}\n", to_string(spec.cluster), spec.epoch, state,
                      count_of(spec.current.replicas, "replica"), to_string(spec.placement.kind),
                      count_of(cluster.ring->logs().size(), "log"), spec.grouping.name());
  text += settings_line(cluster.tunables) + '\n' + use.text() + '\n';
  text += node_table(cluster) + '\n' + vitals_table(cluster);
  const std::vector<std::string> lines = remarks(cluster);
  if (!lines.empty()) text += '\n';
  for (const std::string& line : lines) text += printable(line) + '\n';
  return text;
}

Result<Exit> status(Session& session) {
  const Result<admin::ClusterStatus> cluster = session.run(admin::status(session.router()));
  if (!cluster) return cluster.error();
  const DataUse use(session, *cluster);
  return session.report(for_scripts(*cluster, use), for_people(*cluster, use));
}

}  // namespace

std::vector<Subcommand> status_commands() {
  return {{.name = "status",
           .summary = "Show the nodes, their health and their shares of the ring",
           .examples = {"kvctl status --nodes 10.0.0.1:7401", "kvctl status --json | jq -r .state"},
           .run = status}};
}

}  // namespace ringkv::kvctl
