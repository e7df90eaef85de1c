#include "node/log/key_tally.hpp"

#include <fmt/core.h>

namespace ringkv {

std::optional<KeyCounts> counted_in(std::span<const Marks> marks, const Span& span) {
  KeyCounts keys;
  for (const Marks& each : marks) {
    const Span common = each.span & span;
    if (common.empty()) continue;
    if (common != each.span || !each.counted) return std::nullopt;
    keys.add(each.keys);
  }
  return keys;
}

Status KeyTally::add(const Step& page, std::int64_t expected) {
  const std::scoped_lock lock(mutex_);
  const auto before = page.first ? keys_before_.insert_or_assign(page.from, 0).first : keys_before_.find(page.from);
  if (before == keys_before_.end()) return Status::ok();  // A late duplicate.
  const std::int64_t shown = before->second + page.keys;
  keys_before_.erase(keys_before_.begin(), before);
  if (!page.last) keys_before_[page.next] = shown;
  if (!page.last || shown == expected) return Status::ok();
  return Error{
      Cause::kUnfit,
      fmt::format("its copy of an arc shows {} key(s) where the log has counted {}; run `kvctl cluster repair`", shown,
                  expected)};
}

}  // namespace ringkv
