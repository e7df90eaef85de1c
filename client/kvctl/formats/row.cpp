#include "client/kvctl/formats/row.hpp"

#include "client/kvctl/cli/arguments.hpp"
#include "client/kvctl/cli/failure.hpp"
#include "common/base/text.hpp"

namespace ringkv::kvctl {

Result<std::optional<std::chrono::milliseconds>> parse_ttl(std::string_view text) {
  if (text.empty()) return std::optional<std::chrono::milliseconds>();
  if (text.ends_with(".0")) text.remove_suffix(2);  // As data frames write a column of integers with gaps.
  const Result<std::int64_t> count = parse_integer(text);
  if (!count) return count.error().during("ttl_ms");
  if (*count <= 0)
    return invalid("ttl_ms is {}, but must be positive; leave it out for a key that never expires", *count);
  return std::optional(std::chrono::milliseconds(*count));
}

Status check_limits(std::size_t key_bytes, std::size_t value_bytes) {
  constexpr std::string_view kProblem = "the {} has {} bytes, over the limit of {}";
  if (key_bytes > kMaxKeyBytes) return invalid(kProblem, "key", key_bytes, format_bytes(kMaxKeyBytes));
  if (value_bytes > kMaxValueBytes) return invalid(kProblem, "value", value_bytes, format_bytes(kMaxValueBytes));
  return Status::ok();
}

}  // namespace ringkv::kvctl
