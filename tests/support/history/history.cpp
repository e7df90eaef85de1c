#include "tests/support/history/history.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <deque>
#include <map>
#include <set>
#include <string_view>

#include "tests/support/history/search.hpp"

namespace ringkv::history {
namespace {

constexpr std::size_t kFailedCallsShown = 4;
constexpr std::size_t kValueBytesShown = 40;

using Calls = std::vector<const Call*>;

std::string quote(std::string_view text) {
  return fmt::format("\"{}\"{}", text.substr(0, kValueBytesShown), text.size() > kValueBytesShown ? "..." : "");
}

std::string span(Duration start, Duration end) {
  using Seconds = std::chrono::duration<double>;
  return fmt::format("{:.6f} to {:.6f} s", Seconds(start).count(), Seconds(end).count());
}

std::string describe(const Operation& operation) {
  std::string text = "get";
  if (operation.kind == Operation::Kind::kPut) text = "put " + quote(operation.value);
  if (operation.kind == Operation::Kind::kDelete) text = "del";
  if (operation.kind == Operation::Kind::kIncrement) text = fmt::format("incr {}", operation.number);
  if (operation.expiry.kind == Expiry::Kind::kAfter) text += fmt::format(" for {} ms", operation.expiry.time.count());
  switch (operation.condition.kind) {
    case Condition::Kind::kAbsent: text += " if absent"; break;
    case Condition::Kind::kPresent: text += " if present"; break;
    case Condition::Kind::kRevision: text += fmt::format(" if at revision {}", operation.condition.revision); break;
    default: break;
  }
  return text;
}

std::string describe(const Outcome& outcome, Operation::Kind kind) {
  if (outcome.verdict == Outcome::Verdict::kNotFound) return "not found";
  if (outcome.verdict == Outcome::Verdict::kConditionFailed) return "condition failed";
  if (!outcome.ok()) return "refused";
  if (outcome.value) return quote(*outcome.value) + (outcome.ttl ? ", expiring" : "");
  return kind == Operation::Kind::kIncrement ? std::to_string(outcome.number) : "ok";
}

std::string list(std::string_view title, Calls calls) {
  if (calls.empty()) return {};
  std::ranges::stable_sort(calls, {}, &Call::start);
  std::string text = fmt::format("{}:\n", title);
  for (const Call* call : calls)
    text += fmt::format("  {}  {}\n", span(call->start, call->end), history::describe(*call));
  return text;
}

// The failed mutations most likely to matter: the latest, and any whose value turned up.
Calls suspects(const Calls& calls, const DeadEnd& end) {
  Calls failed;
  for (const Call* call : calls) {
    if (!call->result && call->operation.mutates() && call->start <= end.stuck.back()->end) failed.push_back(call);
  }
  std::ranges::stable_sort(failed, std::greater<>(), [&](const Call* call) {
    return std::pair(end.stuck.front()->result->value == call->operation.value, call->start);
  });
  failed.resize(std::min(failed.size(), kFailedCallsShown));
  return failed;
}

std::string explain(std::string_view key, const Calls& calls, const DeadEnd& end) {
  const std::string state = end.cell.value ? quote(*end.cell.value) : "absent";
  return fmt::format("key {} {}\n", quote(key),
                     end.gave_up ? "has no order that the search could find" : "is not linearizable") +
         list("the longest order ends with", end.placed) +
         list(fmt::format("the key is then {} at revision {}, and these cannot follow", state, end.cell.revision),
              end.stuck) +
         list("mutations that failed before", suspects(calls, end));
}

class Keys {
 public:
  explicit Keys(const History& history) {
    for (const Call& call : history.calls) calls_[call.key].push_back(&call);
    for (const Sweep& sweep : history.sweeps) {
      for (const Item& item : sweep.items) {
        add_get(item.key, sweep, {.revision = item.revision, .value = item.value, .ttl = item.ttl});
      }
    }
    for (const Sweep& sweep : history.sweeps) {
      if (sweep.complete) add_misses(sweep);
    }
  }

  [[nodiscard]] const std::map<std::string_view, Calls>& calls() const { return calls_; }

 private:
  void add_get(std::string_view key, const Sweep& sweep, Outcome outcome) {
    gets_.push_back({.start = sweep.start, .end = sweep.end, .result = std::move(outcome)});
    calls_[key].push_back(&gets_.back());
  }

  void add_misses(const Sweep& sweep) {
    std::set<std::string_view> returned;
    for (const Item& item : sweep.items) returned.insert(item.key);
    for (const auto& [key, calls] : calls_) {
      if (!key.starts_with(sweep.prefix) || returned.contains(key)) continue;
      add_get(key, sweep, {.verdict = Outcome::Verdict::kNotFound});
    }
  }

  std::map<std::string_view, Calls> calls_;
  std::deque<Call> gets_;  // What the sweeps amount to.
};

std::optional<std::string> find_stray_item(const Sweep& sweep) {
  std::set<std::string_view> returned;
  for (const Item& item : sweep.items) {
    const bool repeated = !returned.insert(item.key).second;
    if (!repeated && item.key.starts_with(sweep.prefix)) continue;
    return fmt::format("the scan for {} from {} returned key {}{}\n", quote(sweep.prefix), span(sweep.start, sweep.end),
                       quote(item.key), repeated ? " twice" : "");
  }
  return std::nullopt;
}

}  // namespace

std::string describe(const Call& call) {
  const std::string asked = describe(call.operation);
  if (!call.result) return asked + (call.result.error().cause == Cause::kUnknown ? " -> unknown" : " -> not applied");
  return fmt::format("{} -> {}, revision {}", asked, describe(*call.result, call.operation.kind),
                     call.result->revision);
}

std::optional<std::string> find_violation(const History& history) {
  for (const Sweep& sweep : history.sweeps) {
    if (std::optional<std::string> stray = find_stray_item(sweep)) return stray;
  }
  const Keys keys(history);
  for (const auto& [key, calls] : keys.calls()) {
    if (const std::optional<DeadEnd> end = search(calls, history.expiry)) return explain(key, calls, *end);
  }
  return find_anomaly(history.transactions);
}

}  // namespace ringkv::history
