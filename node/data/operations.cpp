#include "node/data/operations.hpp"

#include "node/data/changes.hpp"
#include "node/data/strings.hpp"

namespace ringkv::data {
namespace operations {
namespace {

using Verdict = Outcome::Verdict;
using Kind = Operation::Kind;

WallTime end_of(WallTime::duration ttl, WallTime start) { return start + std::min(ttl, WallTime::max() - start); }

Deadline deadline(const Expiry& expiry, const Key& key, const Transaction& transaction) {
  switch (expiry.kind) {
    case Expiry::Kind::kNever: return std::nullopt;
    case Expiry::Kind::kAfter: return end_of(expiry.time, transaction.ttl_start());
    case Expiry::Kind::kAt: return WallTime(expiry.time);
    case Expiry::Kind::kKeep: return key.expiry();
  }
  return std::nullopt;
}

bool holds(const Condition& condition, Key& key, const Deadline& proposed) {
  switch (condition.kind) {
    case Condition::Kind::kAlways: return true;
    case Condition::Kind::kAbsent: return !key.exists();
    case Condition::Kind::kPresent: return key.exists();
    case Condition::Kind::kRevision: return key.exists() && key.revision() == condition.revision;
    case Condition::Kind::kValue: return key.exists() && strings::equals(key, condition.value);
    case Condition::Kind::kUnchanged: return key.revision() == condition.revision;
    case Condition::Kind::kNoDeadline: return !key.expiry();
    case Condition::Kind::kHasDeadline: return key.expiry().has_value();
    case Condition::Kind::kExtendsLife: return is_sooner(key.expiry(), proposed);
    case Condition::Kind::kShortensLife: return is_sooner(proposed, key.expiry());
    case Condition::Kind::kShortensDeadline: return key.expiry() && is_sooner(proposed, key.expiry());
  }
  return false;
}

bool reads_value(const Operation& operation) {
  const Kind kind = operation.kind;
  return operation.returns_previous || operation.condition.kind == Condition::Kind::kValue || kind == Kind::kGet ||
         kind == Kind::kIncrement || kind == Kind::kIncrementFloat || kind == Kind::kAppend || kind == Kind::kOverwrite;
}

Outcome look(Kind kind, Key& key, const Transaction& transaction) {
  if (!key.exists()) {
    key.notify(Event::kMiss, "keymiss");
    return {.verdict = Verdict::kNotFound};
  }
  Outcome outcome{.deadline = key.expiry()};
  if (key.expiry()) outcome.ttl = transaction.time_until(*key.expiry());
  if (kind == Kind::kGet) outcome.value = strings::range(key, 0, strings::length(key));
  if (kind == Kind::kInspect && key.type() == Type::kString) {
    outcome.number = static_cast<std::int64_t>(strings::length(key));
  }
  return outcome;
}

Result<Outcome> run_sequence(const std::vector<Operation>& steps, Transaction& transaction, Key& key) {
  const Key before = key;
  HeldEvents events(key);
  Outcome outcome;
  std::size_t returned_bytes = 0;
  for (const Operation& step : steps) {
    transaction.next_command();
    Result<Outcome> result = apply(step, transaction, key);
    // The outcome has to fit in a message, and in a receipt.
    returned_bytes += result && result->value ? result->value->size() : 0;
    if (!result || returned_bytes > kMaxValueBytes) {
      key.revert_to(before);
      return result ? Outcome{.verdict = Verdict::kTooLarge} : result;
    }
    outcome.steps.push_back(std::move(*result));
  }
  events.release();
  return outcome;
}

Result<Outcome> perform(const Operation& operation, Transaction& transaction, Key& key) {
  const Deadline proposed = deadline(operation.expiry, key, transaction);
  if (!holds(operation.condition, key, proposed)) return Outcome{.verdict = Verdict::kConditionFailed};
  switch (operation.kind) {
    case Kind::kGet:
    case Kind::kInspect: return look(operation.kind, key, transaction);
    case Kind::kPut:
      strings::put(key, operation.value, proposed, operation.expiry.kind == Expiry::Kind::kKeep);
      // A restore says in `number` where the revision stood, so that it does not go down.
      if (operation.number > 0) key.raise_revision(static_cast<Revision>(operation.number));
      return Outcome{};
    case Kind::kDelete:
    case Kind::kSetExpiry:
      if (!key.exists()) return Outcome{.verdict = Verdict::kNotFound};
      if (operation.kind == Kind::kDelete) {
        strings::remove(key);
      } else {
        strings::change_deadline(key, proposed);
      }
      return Outcome{};
    case Kind::kIncrement: return strings::increment(key, operation.number);
    case Kind::kIncrementFloat: return strings::increment_float(key, operation.value);
    case Kind::kAppend: return strings::extend(key, operation.value);
    case Kind::kOverwrite: return strings::overwrite(key, static_cast<std::size_t>(operation.number), operation.value);
    case Kind::kWatch: key.watch(); return Outcome{};
    case Kind::kSequence: return run_sequence(operation.steps, transaction, key);
  }
  return Outcome{.verdict = Verdict::kConditionFailed};
}

void record(const Operation& operation, Key& key) {
  if (operation.kind == Kind::kAppend) return key.record({"APPEND", key.name(), operation.value});
  if (operation.kind == Kind::kOverwrite && !operation.value.empty())
    return key.record({"SETRANGE", key.name(), std::to_string(operation.number), operation.value});
  record_change(key, operation.kind == Kind::kSetExpiry ? Recorded::kDeadline : Recorded::kWhole);
}

}  // namespace
}  // namespace operations

bool may_grow(const Operation& operation) {
  using enum Operation::Kind;
  const Operation::Kind kind = operation.kind;
  if (kind == kSequence) return std::ranges::any_of(operation.steps, may_grow);
  return operation.mutates() && kind != kDelete && kind != kSetExpiry && kind != kWatch;
}

Result<Outcome> apply(const Operation& operation, Transaction& transaction, Key& key) {
  if (key.exists() && key.type() != Type::kString && operations::reads_value(operation)) return refusal(kWrongType);
  const bool returns_value = operation.returns_previous || operation.kind == Operation::Kind::kGet;
  if (returns_value && strings::length(key) > kMaxValueBytes) return Error{Cause::kInvalid, strings::kLongBitmap};
  const Revision before = key.revision();
  std::optional<std::string> previous;
  if (operation.returns_previous && key.exists()) previous = strings::range(key, 0, strings::length(key));
  Outcome outcome = TRY(operations::perform(operation, transaction, key));
  if (!transaction.take_unrecorded().empty()) operations::record(operation, key);
  const bool watched = operation.kind == Operation::Kind::kWatch && outcome.ok();
  if (key.exists() || key.revision() != before || watched) outcome.revision = key.revision();
  if (operation.returns_previous) outcome.value = std::move(previous);
  return outcome;
}

}  // namespace ringkv::data
