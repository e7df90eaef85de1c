#include <fmt/format.h>

#include "client/admin/admin.hpp"
#include "client/kvctl/cli/progress.hpp"
#include "client/kvctl/cli/table.hpp"
#include "client/kvctl/commands/cluster_settings.hpp"
#include "client/kvctl/commands/commands.hpp"
#include "client/kvctl/commands/placement_options.hpp"
#include "client/kvctl/session.hpp"
#include "common/base/text.hpp"
#include "common/ring/shares.hpp"

namespace ringkv::kvctl {
namespace {

constexpr std::uint32_t kFewestReplicasThatSurviveALoss = 3;

// A long command has no deadline unless --timeout is given. Its progress bar lasts as long as the watch.
admin::Watch watch(Session& session) {
  admin::Watch watch;
  if (session.args().has("--timeout")) watch.deadline = session.loop().now() + session.args().duration("--timeout");
  watch.on_progress = [bar = std::make_shared<Progress>()](const std::string& activity, double fraction) {
    bar->show(activity, fraction);
  };
  return watch;
}

template <class T>
std::optional<T> if_given(const Arguments& args, std::string_view name) {
  return args.has(name) ? std::optional(static_cast<T>(args.integer(name))) : std::nullopt;
}

void warn_if_fragile(std::uint32_t replicas) {
  if (replicas >= kFewestReplicasThatSurviveALoss) return;
  say(fmt::format("warning: with {}, the loss of a node is not tolerated", count_of(replicas, "replica")));
}

Result<Exit> init(Session& session) {
  if (session.router().options().cluster != ClusterId::kNone) {
    return invalid("a new cluster gets a new id, so leave out --cluster-id and RINGKV_CLUSTER_ID");
  }
  const Result<Placement> placement = placement_from(session.args());
  if (!placement) return placement.error();
  if (const Status usable = validate(*placement); !usable) return usable.error();
  const auto replicas = if_given<std::uint32_t>(session.args(), "--replicas");
  const Result<RingPtr> ring = session.run(admin::init(session.router(), *placement, replicas));
  if (!ring) return ring.error();

  const RingSpec& spec = (*ring)->spec();
  warn_if_fragile(spec.current.replicas);
  if (const auto clash = label_clash(spec.placement, spec.current)) say("warning: " + *clash);
  for (const std::string& warning : fairness_warnings(spec.current.members, spec.current.replicas)) {
    say("warning: " + warning);
  }
  return session.announce(
      Json::object(
          {{"cluster_id", to_string(spec.cluster)}, {"epoch", spec.epoch}, {"replicas", spec.current.replicas}}),
      fmt::format("founded cluster {} with {} and {}", to_string(spec.cluster),
                  count_of(spec.current.members.size(), "node"), count_of(spec.current.replicas, "replica")));
}

Result<Exit> wait(Session& session) {
  const auto members = if_given<std::size_t>(session.args(), "--members");
  const Status status = session.run(admin::wait(session.router(), members, watch(session)));
  if (!status) return status.error();
  return session.report(Json::object({{"state", "stable"}}), "");
}

Result<Exit> remove(Session& session) {
  const std::vector<std::string> names = session.args().all("NAME");
  const bool force = session.args().has("--accept-data-loss");
  const Result<admin::Removal> removal = session.run(admin::remove(session.router(), names, force, watch(session)));
  if (!removal) return removal.error();

  std::vector<Json> arcs;
  double share = 0;
  for (const Arc& arc : removal->doubtful_arcs) {
    arcs.push_back(Json::object({{"from", arc.from.value}, {"to", arc.to.value}}));
    share += static_cast<double>(arc.length()) / kRingSize;
  }
  if (!arcs.empty()) {
    say(fmt::format("warning: writes may have been lost on {}, {} of the ring{}", count_of(arcs.size(), "arc"),
                    percent(share), session.json() ? "" : ", listed on standard output"));
    Table table({"AFTER POSITION", "UP TO POSITION"});
    for (const Arc& arc : removal->doubtful_arcs)
      table.add({std::to_string(arc.from.value), std::to_string(arc.to.value)});
    if (!session.json()) session.out().write(table.text());
  }
  if (force) warn_if_fragile(removal->replicas);
  return session.announce(Json::object({{"removed", Json::array({names.begin(), names.end()})},
                                        {"replicas", removal->replicas},
                                        {"doubtful_arcs", Json::array(arcs)}}),
                          fmt::format("removed {}", fmt::join(names, ", ")));
}

Result<Exit> cancel(Session& session) {
  const Result<Change> change = session.run(admin::cancel(session.router()));
  if (!change) return change.error();
  return session.announce(Json::object({{"cancelled", change->summary}}), "cancelled " + change->summary);
}

Status set_replicas(Session& session, std::string_view text) {
  if (const Status valid = integer_in(1, kMaxMembers)(text); !valid) return valid.error().during("replicas");
  const auto replicas = static_cast<std::uint32_t>(*parse_integer(text));
  Status status = session.run(admin::set_replicas(session.router(), replicas, watch(session)));
  if (status) warn_if_fragile(replicas);
  return status;
}

Status set_logs(Session& session, std::string_view text) {
  const Result<std::uint64_t> value = cluster_setting("logs").parse(text);
  if (!value) return value.error();
  return session.run(admin::set_logs(session.router(), static_cast<LogsSetting>(*value), watch(session)));
}

Result<Exit> set(Session& session) {
  const std::string name = session.args().text("NAME");
  const std::string value = session.args().text("VALUE");
  std::optional<Database> database;
  if (session.args().has("--db")) database = static_cast<Database>(session.args().integer("--db"));
  if (database && name == "replicas") return invalid("replicas is for the whole cluster, and takes no --db");
  const Status status = name == "replicas"            ? set_replicas(session, value)
                        : name == "logs" && !database ? set_logs(session, value)
                                                      : tune(session, name, value, database);
  if (!status) return status.error();
  std::vector<Json::Field> fields{{"name", name}, {"value", value}};
  if (database) fields.push_back({"db", *database});
  return session.announce(
      Json::object(fields),
      fmt::format("{}{} is {}", name, database ? fmt::format(" of database {}", *database) : "", value));
}

Result<Exit> repair(Session& session) {
  const Status status = session.run(admin::repair(session.router(), watch(session)));
  if (!status) return status.error();
  return session.announce(Json::object({{"repaired", true}}), "every arc is in sync");
}

Result<Exit> verify(Session& session) {
  const Result<admin::Audit> audit = session.run(admin::verify(session.router(), watch(session)));
  if (!audit) return audit.error();
  Table table({"NODE", "KEYS"});
  std::vector<Json> nodes;
  for (const auto& [name, keys] : audit->nodes) {
    table.add({name, std::to_string(keys)});
    nodes.push_back(Json::object({{"name", name}, {"keys", keys}}));
  }
  session.report(Json::object({{"keys", audit->keys},
                               {"divergent", audit->divergent},
                               {"misplaced", audit->misplaced},
                               {"nodes", Json::array(nodes)}}),
                 fmt::format("{}\n{}, {} divergent, {} misplaced\n", table.text(), count_of(audit->keys, "key"),
                             audit->divergent, audit->misplaced));
  if (audit->divergent + audit->misplaced == 0) return Exit::kDone;
  say("replicas differ; run 'kvctl cluster repair'");
  return Exit::kNegative;
}

std::vector<Option> init_options() {
  std::vector<Option> options = placement_options();
  options.insert(options.begin(), {"--replicas", "N", "Copies of each key [default: 3, or all nodes if fewer]",
                                   integer_in(1, kMaxMembers)});
  return options;
}

}  // namespace

std::vector<Subcommand> cluster_commands() {
  return {
      {.name = "cluster init",
       .summary = "Found a cluster from all of --nodes",
       .options = init_options(),
       .examples = {"kvctl cluster init --nodes 10.0.0.1:7401,10.0.0.2:7401,10.0.0.3:7401"},
       .run = init,
       .mutates = true},
      {.name = "cluster wait",
       .summary = "Wait until the ring is stable and every member has caught up",
       .options = {{"--members", "N", "And until there are this many", integer_in(1, kMaxMembers)}},
       .examples = {"kvctl cluster wait --members 4 --timeout 10m"},
       .run = wait},
      {.name = "cluster remove",
       .summary = "Drain live nodes, or rebuild the copies of dead ones",
       .options = {{.name = "NAME", .help = "The nodes to remove, in one change", .required = true, .repeats = true},
                   {"--accept-data-loss", "", "They are gone for good: go on even where they were a majority"}},
       .examples = {"kvctl cluster remove node2", "kvctl cluster remove node2 node3 --accept-data-loss"},
       .run = remove,
       .mutates = true},
      {.name = "cluster cancel",
       .summary = "Roll back the change in progress",
       .examples = {"kvctl cluster cancel"},
       .run = cancel,
       .mutates = true},
      {.name = "cluster set",
       .summary = "Change a setting of the whole cluster, or with --db of one database",
       .options = {{.name = "NAME", .help = setting_names("or"), .required = true},
                   {.name = "VALUE",
                    .help = "A count, a duration, a size, bytes a second per node or a policy",
                    .required = true}},
       .examples = {"kvctl cluster set replicas 5", "kvctl cluster set logs gathered",
                    "kvctl cluster set evict-after never", "kvctl cluster set stream-rate 10MiB",
                    "kvctl cluster set stream-rate unlimited", "kvctl cluster set max-data 10GiB --db 1",
                    "kvctl cluster set eviction allkeys-lru --db 1"},
       .run = set,
       .mutates = true},
      {.name = "cluster repair",
       .summary = "Catch every replica up, expire what is due, and replace bad copies",
       .examples = {"kvctl cluster repair"},
       .run = repair,
       .mutates = true},
      {.name = "cluster verify",
       .summary = "Compare every replica, and change nothing",
       .examples = {"kvctl cluster verify --json"},
       .run = verify},
  };
}

}  // namespace ringkv::kvctl
