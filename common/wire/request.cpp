#include "common/wire/request.hpp"

#include <fmt/core.h>

#include "common/base/text.hpp"

namespace ringkv {
namespace {

constexpr std::size_t kFixedBytes = 96;  // About what the fields of fixed size take in each of these structs.

Status within(std::string_view what, std::size_t bytes, std::size_t limit) {
  if (bytes <= limit) return Status::ok();
  return Error{Cause::kInvalid,
               fmt::format("the {} is {} bytes, past the limit of {}", what, bytes, format_bytes(limit))};
}

}  // namespace

std::size_t bytes_of(const Operation& operation) {
  std::size_t bytes = kFixedBytes + operation.value.size() + operation.condition.value.size();
  for (const Operation& step : operation.steps) bytes += bytes_of(step);
  return bytes;
}

std::size_t bytes_of(const Outcome& outcome) {
  std::size_t bytes = kFixedBytes + (outcome.value ? outcome.value->size() : 0);
  for (const Outcome& step : outcome.steps) bytes += bytes_of(step);
  return bytes;
}

Status validate(std::string_view key, const Operation& operation) {
  if (Status fits = within("key", key.size(), kMaxKeyBytes); !fits) return fits;
  if (Status fits = within("value", operation.value.size(), kMaxValueBytes); !fits) return fits;
  if (operation.steps.size() > kMaxSteps) {
    return Error{Cause::kInvalid, fmt::format("a sequence may have {} steps at most", kMaxSteps)};
  }
  for (const Operation& step : operation.steps) {
    if (step.kind == Operation::Kind::kSequence) return Error{Cause::kInvalid, "a sequence cannot hold another"};
    if (Status valid = validate(key, step); !valid) return valid;
  }
  return within("operation", bytes_of(operation), kMaxOperationBytes);
}

}  // namespace ringkv
