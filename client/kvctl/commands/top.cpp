#include <cmath>

#include "client/kvctl/cli/table.hpp"
#include "client/kvctl/commands/commands.hpp"
#include "client/kvctl/session.hpp"
#include "common/base/text.hpp"
#include "common/wire/activity_report.hpp"

namespace ringkv::kvctl {
namespace {

constexpr std::size_t kShownKeyBytes = 80;

// One member gathers it, since only members may go round a cut link. Those that are said to be up are asked first.
Task<Result<Activity>> ask_a_member(Router& router) {
  const Status known = co_await router.refresh();
  if (!known) co_return known.error();
  std::vector<NodeStatus> statuses = router.gossip_state().statuses;
  std::erase_if(statuses, [&router](const NodeStatus& each) { return router.ring()->find(each.id) == nullptr; });
  std::ranges::stable_partition(statuses, &NodeStatus::up);
  const Message question = GetActivity{.everywhere = true};
  Error failure{Cause::kUnavailable, "no member is known"};
  for (const NodeStatus& status : statuses) {
    Result<Activity> activity =
        expect<Activity>(co_await router.peers().ask(status.id, question, router.options().timeout));
    if (activity) co_return activity;
    failure = activity.error();
    if (failure.cause == Cause::kDenied || failure.cause == Cause::kInvalid) break;
  }
  failure.in_doubt = false;
  co_return for_users(failure);
}

template <class T>
void keep_first(std::vector<T>& all, std::size_t most) {
  all.resize(std::min(all.size(), most));
}

double ms(Duration time) { return time / 1.0ms; }

std::uint64_t sum(const Activity& activity, std::uint64_t CommandTimes::* field) {
  std::uint64_t total = 0;
  for (const CommandTimes& command : activity.commands) total += command.*field;
  return total;
}

std::vector<Json::Field> key_fields(const KeyLabel& key) {
  std::vector<Json::Field> fields{Json::bytes("key", key.name), {"db", int{key.database}}};
  if (key.name.size() < key.bytes) fields.push_back({"key_bytes", key.bytes});
  return fields;
}

Json spent_as_json(const std::vector<Duration>& spent) {
  std::vector<Json::Field> fields;
  for (std::size_t i = 0; i < std::min(spent.size(), kHoldups.size()); ++i)
    fields.push_back({std::string(kHoldups.at(i).field), ms(spent[i])});
  return Json::object(fields);
}

Json for_scripts(const Activity& activity, std::size_t limit) {
  const auto rate = [&activity](std::uint64_t count) { return per_second(activity, count); };
  std::vector<Json> keys, commands, slow, nodes;
  for (const HotKey& hot : activity.hot_keys) {
    std::vector<Json::Field> fields = key_fields(hot.key);
    fields.insert(fields.end(), {{"per_second", rate(hot.uses)}, {"writes_per_second", rate(hot.writes)}});
    keys.push_back(Json::object(fields));
  }
  for (const CommandTimes& each : activity.commands) {
    commands.push_back(Json::object({{"command", each.name},
                                     {"native", each.native},
                                     {"per_second", rate(each.calls)},
                                     {"errors_per_second", rate(each.errors)},
                                     {"p50_ms", ms(quantile(each, 0.5))},
                                     {"p99_ms", ms(quantile(each, 0.99))},
                                     {"max_ms", ms(each.longest)}}));
  }
  for (const SlowRequest& each : activity.slowest) {
    std::vector<Json::Field> fields = each.key ? key_fields(*each.key) : std::vector<Json::Field>();
    fields.insert(fields.end(), {{"command", each.command},
                                 {"node", each.node},
                                 {"seconds_ago", each.ago / 1s},
                                 {"ms", ms(total_of(each.spent))},
                                 {"spent_ms", spent_as_json(each.spent)}});
    slow.push_back(Json::object(fields));
  }
  for (const NodeActivity& each : activity.nodes)
    nodes.push_back(
        Json::object({{"name", each.name}, {"per_second", each.answered ? Json(rate(each.calls)) : nullptr}}));
  const auto first = [limit](const std::vector<Json>& all) {
    return Json::array({all.begin(), all.begin() + static_cast<std::ptrdiff_t>(std::min(all.size(), limit))});
  };
  return Json::object({{"window_ms", activity.window / 1ms},
                       {"per_second", rate(sum(activity, &CommandTimes::calls))},
                       {"errors_per_second", rate(sum(activity, &CommandTimes::errors))},
                       {"slow_per_second", rate(activity.slow_count)},
                       {"hot_keys", first(keys)},
                       {"commands", first(commands)},
                       {"slow_requests", first(slow)},
                       {"nodes", Json::array(nodes)}});
}

std::string headline(const Activity& activity) {
  std::string text = fmt::format("{} commands and {} errors a second, over the last {} s.\n",
                                 format_figure(per_second(activity, sum(activity, &CommandTimes::calls))),
                                 format_figure(per_second(activity, sum(activity, &CommandTimes::errors))),
                                 activity.window > 0s ? std::ceil(activity.window / 1.0s) : double{kWindowSeconds});
  if (activity.slow_count > 0) {
    text += fmt::format("{} requests a second took {} or more: {}.\n",
                        format_figure(per_second(activity, activity.slow_count)), format_duration(kSlowRequest),
                        describe_spent(activity.slow_spent));
  }
  for (const NodeActivity& node : activity.nodes) {
    if (!node.answered)
      text += printable(node.name) + " is not counted: it did not answer, or an upgrade is under way.\n";
  }
  return text;
}

std::string for_people(Activity activity, std::size_t limit) {
  std::string text = headline(activity);
  keep_first(activity.hot_keys, limit);
  keep_first(activity.commands, limit);
  keep_first(activity.slowest, limit);
  const auto rate = [&activity](std::uint64_t count) { return format_figure(per_second(activity, count)); };

  Table keys({"PER SECOND", "WRITES", "DB", "HOT KEY"});
  for (const HotKey& hot : activity.hot_keys)
    keys.add({rate(hot.uses), rate(hot.writes), std::to_string(hot.key.database), name_of(hot.key, kShownKeyBytes)});
  Table commands({"COMMAND", "PER SECOND", "ERRORS", "P50 MS", "P99 MS", "MAX MS"});
  for (const CommandTimes& each : activity.commands) {
    commands.add({each.name + (each.native ? " (native)" : ""), rate(each.calls), rate(each.errors),
                  format_figure(ms(quantile(each, 0.5))), format_figure(ms(quantile(each, 0.99))),
                  format_figure(ms(each.longest))});
  }
  Table slow({"SLOW REQUEST", "MS", "AGO", "NODE", "HELD UP BY", "FIRST KEY"});
  for (const SlowRequest& each : activity.slowest) {
    slow.add({each.command, format_figure(ms(total_of(each.spent))), fmt::format("{} s", each.ago / 1s), each.node,
              describe_spent(each.spent), each.key ? name_of(*each.key, kShownKeyBytes) : ""});
  }
  if (!activity.hot_keys.empty()) text += '\n' + keys.text();
  if (!activity.commands.empty()) text += '\n' + commands.text();
  if (!activity.slowest.empty()) text += '\n' + slow.text();
  return text;
}

Result<Exit> top(Session& session) {
  const Result<Activity> activity = session.run(ask_a_member(session.router()));
  if (!activity) return activity.error();
  const auto limit = static_cast<std::size_t>(session.args().integer("--limit"));
  return session.report(for_scripts(*activity, limit), for_people(*activity, limit));
}

}  // namespace

std::vector<Subcommand> top_commands() {
  return {{.name = "top",
           .summary = "Show the hottest keys and the slowest commands of the whole cluster",
           .options = {{.name = "--limit",
                        .value = "N",
                        .help = "The most rows in each list",
                        .check = integer_in(1, 1000),
                        .fallback = "10"}},
           .examples = {"kvctl top", "kvctl top --json | jq -r '.hot_keys[0].key'"},
           .run = top}};
}

}  // namespace ringkv::kvctl
