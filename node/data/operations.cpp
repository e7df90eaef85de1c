#include "node/data/operations.hpp"

#include <array>
#include <cctype>
#include <cerrno>
#include <charconv>
#include <cmath>
#include <cstdio>
#include <cstdlib>

namespace ringkv {
namespace {

using Verdict = Outcome::Verdict;

constexpr std::size_t kMaxFloatChars = 5 * kKiB;  // Room for the largest long double, written out in full.

std::optional<WallTime> deadline(const Expiry& expiry, const Content& content, WallTime now) {
  switch (expiry.kind) {
    case Expiry::Kind::kNever: return std::nullopt;
    case Expiry::Kind::kAfter: return now + std::min(expiry.time, WallTime::max() - now);
    case Expiry::Kind::kAt: return WallTime(expiry.time);
    case Expiry::Kind::kKeep: return content.expiry;
  }
  return std::nullopt;
}

bool holds(const Operation& operation, const Content& content, WallTime now) {
  const Condition& condition = operation.condition;
  const auto compare_deadlines = [&] {
    const std::optional<WallTime> proposed = deadline(operation.expiry, content, now);
    return std::pair(!proposed, proposed) <=> std::pair(!content.expiry, content.expiry);
  };
  switch (condition.kind) {
    case Condition::Kind::kAlways: return true;
    case Condition::Kind::kAbsent: return !content.value;
    case Condition::Kind::kPresent: return content.value.has_value();
    case Condition::Kind::kRevision: return content.value && content.revision == condition.revision;
    case Condition::Kind::kValue: return content.value == condition.value;
    case Condition::Kind::kUnchanged: return content.revision == condition.revision;
    case Condition::Kind::kNoDeadline: return !content.expiry;
    case Condition::Kind::kHasDeadline: return content.expiry.has_value();
    case Condition::Kind::kExtendsLife: return std::is_gt(compare_deadlines());
    case Condition::Kind::kShortensLife: return std::is_lt(compare_deadlines());
    case Condition::Kind::kShortensDeadline: return content.expiry && std::is_lt(compare_deadlines());
  }
  return false;
}

Outcome unchanged(Verdict verdict, const Content& content) {
  return {.verdict = verdict, .revision = content.value ? content.revision : 0};
}

Outcome get(const Content& content, WallTime now) {
  if (!content.value) return unchanged(Verdict::kNotFound, content);
  Outcome outcome{.revision = content.revision, .value = content.value, .deadline = content.expiry};
  if (content.expiry) outcome.ttl = *content.expiry - now;
  return outcome;
}

Outcome inspect(const Content& content, WallTime now) {
  if (!content.value) return unchanged(Verdict::kNotFound, content);
  Outcome outcome{.revision = content.revision, .number = std::ssize(*content.value), .deadline = content.expiry};
  if (content.expiry) outcome.ttl = *content.expiry - now;
  return outcome;
}

Outcome erase(Content& content) {
  if (!content.value) return unchanged(Verdict::kNotFound, content);
  content = {.revision = content.revision + 1};
  return {.revision = content.revision};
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

std::optional<long double> parse_float(const std::string& text) {
  if (text.empty() || text.size() >= kMaxFloatChars || std::isspace(static_cast<unsigned char>(text[0])) != 0) {
    return std::nullopt;
  }
  char* end = nullptr;
  errno = 0;
  const long double number = std::strtold(text.c_str(), &end);
  const bool out_of_range = errno == ERANGE && (std::isinf(number) || number == 0);
  if (end != text.c_str() + text.size() || out_of_range || std::isnan(number)) return std::nullopt;
  return number;
}

// As Redis writes it: 17 decimals hide the error of binary fractions, and there is never an exponent.
std::string format_float(long double number) {
  std::array<char, kMaxFloatChars> buffer{};
  std::snprintf(buffer.data(), buffer.size(), "%.17Lf", number);
  std::string text = buffer.data();
  text.erase(text.find_last_not_of('0') + 1);
  if (text.ends_with('.')) text.pop_back();
  return text == "-0" ? "0" : text;
}

Outcome increment_float(const std::string& by, Content& content) {
  const std::optional<long double> start = content.value ? parse_float(*content.value) : 0.0L;
  const std::optional<long double> step = parse_float(by);
  if (!start || !step) return unchanged(Verdict::kNotAFloat, content);
  const long double sum = *start + *step;
  if (!std::isfinite(sum)) return unchanged(Verdict::kOverflow, content);
  content.value = format_float(sum);
  return {.revision = ++content.revision, .value = content.value};
}

Outcome overwrite(std::size_t offset, const std::string& part, Content& content) {
  if (offset > kMaxValueBytes || offset + part.size() > kMaxValueBytes) return unchanged(Verdict::kTooLarge, content);
  std::string& value = content.value ? *content.value : content.value.emplace();
  value.resize(std::max(value.size(), offset + part.size()));
  value.replace(offset, part.size(), part);
  return {.revision = ++content.revision, .number = std::ssize(value)};
}

Outcome set_expiry(const Expiry& expiry, Content& content, WallTime now) {
  if (!content.value) return unchanged(Verdict::kNotFound, content);
  content.expiry = deadline(expiry, content, now);
  return {.revision = ++content.revision};
}

Outcome run_sequence(const std::vector<Operation>& steps, Content& content, WallTime now) {
  Content draft = content;
  Outcome outcome;
  std::size_t returned_bytes = 0;
  for (const Operation& step : steps) {
    const Outcome& result = outcome.steps.emplace_back(apply(step, draft, now));
    if (draft.expired(now)) erase(draft);
    // The outcome has to fit in a message, and in a receipt.
    returned_bytes += result.value ? result.value->size() : 0;
    if (returned_bytes > kMaxValueBytes) return unchanged(Verdict::kTooLarge, content);
  }
  outcome.revision = draft.value || draft.revision != content.revision ? draft.revision : 0;
  content = std::move(draft);
  return outcome;
}

Outcome perform(const Operation& operation, Content& content, WallTime now) {
  if (!holds(operation, content, now)) return unchanged(Verdict::kConditionFailed, content);
  switch (operation.kind) {
    case Operation::Kind::kGet: return get(content, now);
    case Operation::Kind::kPut:
      content = {operation.value, content.revision + 1, deadline(operation.expiry, content, now)};
      // A restore says in `number` where the revision stood, so that it does not go down.
      if (operation.number > 0) content.revision = std::max(content.revision, static_cast<Revision>(operation.number));
      return {.revision = content.revision};
    case Operation::Kind::kDelete: return erase(content);
    case Operation::Kind::kIncrement: return increment(operation.number, content);
    case Operation::Kind::kIncrementFloat: return increment_float(operation.value, content);
    case Operation::Kind::kAppend:
      return overwrite(content.value ? content.value->size() : 0, operation.value, content);
    case Operation::Kind::kOverwrite:
      return overwrite(static_cast<std::size_t>(operation.number), operation.value, content);
    case Operation::Kind::kSetExpiry: return set_expiry(operation.expiry, content, now);
    case Operation::Kind::kInspect: return inspect(content, now);
    case Operation::Kind::kWatch: return {.revision = content.revision};
    case Operation::Kind::kSequence: return run_sequence(operation.steps, content, now);
  }
  return unchanged(Verdict::kConditionFailed, content);
}

}  // namespace

Outcome apply(const Operation& operation, Content& content, WallTime now) {
  if (!operation.returns_previous) return perform(operation, content, now);
  std::optional<std::string> previous = content.value;
  Outcome outcome = perform(operation, content, now);
  outcome.value = std::move(previous);
  return outcome;
}

bool watches(const Operation& operation) {
  return operation.kind == Operation::Kind::kWatch || std::ranges::any_of(operation.steps, watches);
}

}  // namespace ringkv
