#include "tests/sim/tally.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

namespace ringkv::sim {
namespace {

constexpr auto kFaultNames = std::to_array<std::string_view>({
    "message lost",
    "message delayed",
    "messages reordered",
    "message duplicated",
    "partition",
    "one-way partition",
    "freeze",
    "one thread stalled",
    "kill",
    "power cut",
    "power cut of all nodes",
    "graceful stop",
    "long outage",
    "address change",
    "fault timed on a message",
    "slow disk",
    "hung disk",
    "full disk",
    "failing disk",
    "wiped disk",
    "clock skew",
    "clock jump",
    "client crash",
    "client hung up",
    "client half-closed",
    "connection reset",
    "socket full",
    "rolling restart",
    "join",
    "removal of a live node",
    "removal of a dead node",
    "forced removal",
    "cancel",
    "set replicas",
    "repair",
    "set logs",
    "start before the gate",
    "gate opened in mid-run",
    "start from format 1",
    "rejoin after eviction",
});
static_assert(kFaultNames.size() == kFaultCount);

constexpr auto kPathNames = std::to_array<std::string_view>({
    "request forwarded",
    "request relayed",
    "log taken over",
    "log handed back",
    "log handed to its sender",
    "takeover left to another",
    "term pre-empted",
    "term stalled",
    "history pulled",
    "record inherited",
    "tail replaced",
    "replica caught up",
    "snapshot installed",
    "spans levelled",
    "record copied",
    "log overflowed",
    "checkpoint",
    "segment cut",
    "segments merged",
    "keys recounted",
    "copy reloaded",
    "arc upgraded",
    "lock awaited",
    "lock shared",
    "lock upgraded",
    "lock revoked",
    "span awaited",
    "flush recalled",
    "flush applied",
    "key guessed",
    "request pooled",
    "pool scattered",
    "read confirmed by its sender",
    "attempt repeated",
    "requests grouped",
    "budget awaited",
    "entry too large",
    "decided across logs",
    "home asked",
    "intent recalled",
    "decision recalled",
    "parcel recalled",
    "listeners given up",
    "publisher in doubt",
    "waiter woken",
    "request gave way",
    "turn lapsed",
    "range flushed",
    "log frozen",
    "cut made",
    "changes aged",
    "flush recorded",
    "value expired",
    "key found",
    "key missing",
    "receipt found",
    "receipt forgotten",
    "id too old",
    "id too new",
    "log filled",
    "regrouped",
    "rival's ring finished",
    "change cancelled itself",
    "node evicted",
    "node replaced",
});
static_assert(kPathNames.size() == kPathCount);

constexpr auto kRuleNames = std::to_array<std::string_view>(
    {"L1", "L2", "L3", "L4",  "L5",  "L6", "L7", "L8", "L9", "L10", "L11", "T1", "T2", "T3", "T4", "T5",   "T6",
     "T7", "T8", "T9", "T10", "T11", "M1", "M2", "M3", "M4", "H1",  "H2",  "H3", "R6", "R7", "R8", "sync", "flush"});
static_assert(kRuleNames.size() == static_cast<std::size_t>(Rule::kFlush) + 1);

constexpr auto kTotals = std::to_array<std::pair<std::string_view, std::uint64_t Tally::*>>({
    {"seeds", &Tally::seeds},
    {"operations answered", &Tally::answered},
    {"operations not applied", &Tally::not_applied},
    {"operations unknown", &Tally::unknown},
    {"scans", &Tally::scans},
    {"transactions committed", &Tally::transactions},
    {"watches that held", &Tally::guarded},
    {"watches that aborted", &Tally::aborted},
    {"scripts", &Tally::scripts},
    {"backups read back", &Tally::backups},
    {"jobs taken by blocking", &Tally::jobs},
    {"Redis calls answered", &Tally::redis_replies},
    {"Redis calls pipelined", &Tally::pipelined},
    {"Redis transactions", &Tally::redis_transactions},
    {"Redis scripts", &Tally::redis_scripts},
    {"Redis jobs taken", &Tally::redis_jobs},
    {"Redis calls left by a stop", &Tally::left_by_stop},
    {"Redis calls behind a block", &Tally::left_behind_block},
    {"messages heard", &Tally::heard},
    {"cached values checked", &Tally::cached},
    {"changes replayed", &Tally::changes},
    {"histories compared", &Tally::mirrored},
    {"gaps told", &Tally::gaps_told},
    {"messages", &Tally::messages},
    {"epochs", &Tally::epochs},
    {"epochs in mid-transaction", &Tally::epochs_in_transactions},
});

struct Row {
  std::string_view group, name;
  std::uint64_t count;
};

std::vector<Row> rows(const Tally& tally) {
  std::vector<Row> all;
  all.reserve(kTotals.size() + kFaultCount + kPathCount);
  for (const auto& [name, total] : kTotals) all.push_back({"total", name, tally.*total});
  for (std::size_t i = 0; i < kFaultCount; ++i) all.push_back({"fault", kFaultNames.at(i), tally.faults.at(i)});
  for (std::size_t i = 0; i < kPathCount; ++i) all.push_back({"path", kPathNames.at(i), tally.paths.at(i)});
  return all;
}

}  // namespace

std::string_view name_of(Fault fault) { return kFaultNames.at(static_cast<std::size_t>(fault)); }
std::string_view name_of(Path path) { return kPathNames.at(static_cast<std::size_t>(path)); }
std::string name_of(Rule rule) { return std::string(kRuleNames.at(static_cast<std::size_t>(rule))); }

std::optional<Rule> rule_named(std::string_view name) {
  const auto* found = std::ranges::find(kRuleNames, name);
  return found == kRuleNames.end() ? std::nullopt : std::optional(static_cast<Rule>(found - kRuleNames.begin()));
}

void Tally::add(const Tally& other) {
  for (const auto& [name, total] : kTotals) this->*total += other.*total;
  for (std::size_t i = 0; i < kFaultCount; ++i) faults.at(i) += other.faults.at(i);
  for (std::size_t i = 0; i < kPathCount; ++i) paths.at(i) += other.paths.at(i);
}

std::string Tally::report() const {
  std::string text;
  for (const Row& row : rows(*this)) text += fmt::format("{:<6} {:<26} {:>12}\n", row.group, row.name, row.count);
  return text;
}

std::vector<std::string_view> Tally::gaps() const {
  std::vector<std::string_view> names;
  for (const Row& row : rows(*this)) {
    if (row.count == 0) names.push_back(row.name);
  }
  return names;
}

}  // namespace ringkv::sim
