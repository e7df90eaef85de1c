#include "node/register/operations.hpp"

#include <charconv>

namespace ringkv {
namespace {

using Verdict = Outcome::Verdict;

bool holds(const Condition& condition, const Content& content) {
  switch (condition.kind) {
    case Condition::Kind::kAlways: return true;
    case Condition::Kind::kAbsent: return !content.value;
    case Condition::Kind::kPresent: return content.value.has_value();
    case Condition::Kind::kRevision: return content.value && content.revision == condition.revision;
  }
  return false;
}

std::optional<WallTime> deadline(const Expiry& expiry, const Content& content, WallTime now) {
  switch (expiry.kind) {
    case Expiry::Kind::kNever: return std::nullopt;
    case Expiry::Kind::kAfter: return now + std::min(expiry.time, WallTime::max() - now);
    case Expiry::Kind::kAt: return WallTime(expiry.time);
    case Expiry::Kind::kKeep: return content.expiry;
  }
  return std::nullopt;
}

Outcome unchanged(Verdict verdict, const Content& content) {
  return {.verdict = verdict, .revision = content.value ? content.revision : 0};
}

Outcome get(const Content& content, WallTime now) {
  if (!content.value) return unchanged(Verdict::kNotFound, content);
  Outcome outcome{.revision = content.revision, .value = content.value};
  if (content.expiry) outcome.ttl = *content.expiry - now;
  return outcome;
}

Outcome increment(std::int64_t by, Content& content) {
  std::int64_t counter = 0;
  if (content.value) {
    const std::string& text = *content.value;
    std::from_chars(text.data(), text.data() + text.size(), counter);
    // Only the plain spelling counts, so that "007" is never silently retyped.
    if (std::to_string(counter) != text) return unchanged(Verdict::kNotAnInteger, content);
  }
  if (__builtin_add_overflow(counter, by, &counter)) return unchanged(Verdict::kOverflow, content);
  content.value = std::to_string(counter);
  return {.revision = ++content.revision, .number = counter};
}

}  // namespace

Outcome apply(const Operation& operation, Content& content, WallTime now) {
  if (!holds(operation.condition, content)) return unchanged(Verdict::kConditionFailed, content);
  switch (operation.kind) {
    case Operation::Kind::kGet: return get(content, now);
    case Operation::Kind::kIncrement: return increment(operation.number, content);
    case Operation::Kind::kPut:
      content = {operation.value, content.revision + 1, deadline(operation.expiry, content, now)};
      return {.revision = content.revision};
    case Operation::Kind::kDelete:
      if (!content.value) return unchanged(Verdict::kNotFound, content);
      content = {.revision = content.revision + 1};
      return {.revision = content.revision};
  }
  return unchanged(Verdict::kConditionFailed, content);
}

}  // namespace ringkv
