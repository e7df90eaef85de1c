#include "node/cache/inheritance.hpp"

#include "node/store/records.hpp"

namespace ringkv {

std::optional<Inheritance> Inheritance::of(std::vector<Entry> entries) {
  using Kind = Effect::Kind;
  Inheritance all;
  all.entries_ = std::move(entries);
  bool erases_ranges = false;
  for (const Entry& entry : all.entries_) {
    for_each_effect(*entry.effects, [&](const Effect& effect) {
      erases_ranges |= effect.kind == Kind::kErasePrefix || effect.kind == Kind::kClear || effect.kind == Kind::kFlush;
      if (effect.kind > Kind::kErase || effect.key.starts_with(static_cast<char>(Table::kReceipts))) return;
      all.records_[effect.key] = effect.kind == Kind::kErase ? std::nullopt : std::optional(effect.value);
    });
  }
  if (erases_ranges) return std::nullopt;
  return all;
}

std::optional<Engine::Value> Inheritance::find(std::string_view key) const {
  const auto found = records_.find(key);
  if (found == records_.end()) return std::nullopt;
  return std::make_optional(found->second ? Engine::Value(*found->second) : Engine::Value());
}

}  // namespace ringkv
