#include "tests/support/history/model.hpp"

#include <charconv>

namespace ringkv::history {
namespace {

using Verdict = Outcome::Verdict;

constexpr Duration kRounding = 2ms;  // Deadlines and wall clocks count whole milliseconds.

bool pin_revision(Cell& cell, Revision revision) {
  if (cell.revision_seen ? revision != cell.revision : revision < cell.revision) return false;
  cell.revision = revision;
  cell.revision_seen = true;
  return true;
}

// The revision that the call must have found, if it says.
std::optional<Revision> revision_found(const Call& call) {
  if (call.result && !changed(call)) return call.result->revision;
  if (call.operation.condition.kind == Condition::Kind::kRevision) return call.operation.condition.revision;
  return std::nullopt;
}

bool permits(const Cell& cell, const Condition& condition) {
  if (condition.kind == Condition::Kind::kAlways) return true;
  if (condition.kind == Condition::Kind::kAbsent) return !cell.value;
  return cell.value && (condition.kind == Condition::Kind::kPresent || condition.revision == cell.revision);
}

std::optional<Cell::Lifetime> lifetime_after_put(const Cell& cell, const Call& call, const ExpiryBounds& bounds) {
  const Expiry& expiry = call.operation.expiry;
  if (expiry.kind == Expiry::Kind::kNever) return std::nullopt;
  if (expiry.kind == Expiry::Kind::kKeep) return cell.lifetime;
  Cell::Lifetime lifetime;
  if (expiry.kind == Expiry::Kind::kAt) return lifetime;
  if (bounds.early) lifetime.earliest_end = call.start + expiry.time - *bounds.early - kRounding;
  if (bounds.late && call.result) lifetime.latest_end = call.end + expiry.time + *bounds.late + kRounding;
  return lifetime;
}

Outcome increment(Cell& cell, std::int64_t by) {
  const std::optional<std::int64_t> counter = cell.value ? as_counter(*cell.value) : 0;
  if (!counter) return {.verdict = Verdict::kNotAnInteger};
  Outcome outcome;
  if (__builtin_add_overflow(*counter, by, &outcome.number)) return {.verdict = Verdict::kOverflow};
  cell.value = std::to_string(outcome.number);
  return outcome;
}

// Leaves revisions to the caller.
Outcome perform(Cell& cell, const Call& call, const ExpiryBounds& bounds) {
  const Operation& operation = call.operation;
  if (!permits(cell, operation.condition)) return {.verdict = Verdict::kConditionFailed};
  if (operation.kind == Operation::Kind::kIncrement) return increment(cell, operation.number);
  if (operation.kind == Operation::Kind::kPut) {
    cell.lifetime = lifetime_after_put(cell, call, bounds);
    cell.value = operation.value;
    return {};
  }
  if (!cell.value) return {.verdict = Verdict::kNotFound};
  if (operation.kind == Operation::Kind::kGet) {
    Outcome outcome{.value = cell.value};
    if (cell.lifetime) outcome.ttl.emplace();
    return outcome;
  }
  cell = cell.emptied();
  return {};
}

bool agree(const Outcome& expected, const Call& call) {
  const Outcome& answer = *call.result;
  if (answer.verdict != expected.verdict) return false;
  if (call.operation.kind == Operation::Kind::kIncrement) return answer.number == expected.number;
  if (call.operation.mutates()) return true;
  return answer.value == expected.value && answer.ttl.has_value() == expected.ttl.has_value();
}

}  // namespace

std::optional<std::int64_t> as_counter(const std::string& value) {
  std::int64_t counter = 0;
  std::from_chars(value.data(), value.data() + value.size(), counter);
  if (std::to_string(counter) != value) return std::nullopt;
  return counter;
}

bool changed(const Call& call) { return call.operation.mutates() && call.result->ok(); }

std::optional<Cell> step(Cell cell, const Call& call, const ExpiryBounds& bounds) {
  if (cell.lifetime && cell.lifetime->latest_end < call.start) return std::nullopt;
  if (const std::optional<Revision> found = revision_found(call)) {
    if (cell.value ? !pin_revision(cell, *found) : *found != 0) return std::nullopt;
  }
  const Outcome expected = perform(cell, call, bounds);
  if (call.result ? !agree(expected, call) : !expected.ok()) return std::nullopt;
  if (call.operation.mutates() && expected.ok()) {
    ++cell.revision;
    cell.revision_seen = false;
    if (call.result && !pin_revision(cell, call.result->revision)) return std::nullopt;
  }
  return cell;
}

}  // namespace ringkv::history
