#include "node/cache/usage.hpp"

#include <xxhash.h>

#include <algorithm>

namespace ringkv {
namespace {

constexpr std::uint32_t kLogFactor = 10;
constexpr std::uint64_t kMostMilliseconds = (std::uint64_t{1} << 40) - 1;

}  // namespace

data::Usage LastUse::as_of(Instant now) const {
  const Duration idle = now - at;
  return {idle, static_cast<std::uint8_t>(frequency - std::clamp<std::int64_t>(idle / 1min, 0, frequency))};
}

void LastUse::count(Instant now, std::uint32_t chance) {
  if (known) frequency = as_of(now).frequency;
  const std::uint32_t above_new = frequency - std::min(frequency, data::Usage::kNewKey);
  if (frequency < UINT8_MAX && chance % (above_new * kLogFactor + 1) == 0) ++frequency;
  at = now;
  known = true;
}

void UseTable::resize(std::size_t cells) {
  std::vector<Cell> next(cells);
  for (std::size_t i = 0; i < cells && !cells_.empty(); ++i) next[i] = cells_[i & (cells_.size() - 1)];
  cells_ = std::move(next);
}

UseTable::Address UseTable::address_of(Database database, std::string_view name) const {
  const std::uint64_t hash = XXH3_64bits_withSeed(name.data(), name.size(), database);
  return {hash & (cells_.size() - 1), static_cast<std::uint16_t>(hash >> 48 | 1)};
}

void UseTable::keep(Database database, std::string_view name, const LastUse& use) {
  if (cells_.empty() || !use.known) return;
  const auto [index, tag] = address_of(database, name);
  const auto milliseconds = static_cast<std::uint64_t>((std::max(use.at, start_) - start_) / 1ms);
  cells_[index] = {tag, use.frequency, milliseconds & kMostMilliseconds};
}

LastUse UseTable::find(Database database, std::string_view name, const LastUse& otherwise) const {
  if (cells_.empty()) return otherwise;
  const auto [index, tag] = address_of(database, name);
  const Cell& cell = cells_[index];
  if (cell.tag != tag) return otherwise;
  return {start_ + std::chrono::milliseconds(std::uint64_t{cell.milliseconds}),
          static_cast<std::uint8_t>(cell.frequency), true};
}

}  // namespace ringkv
