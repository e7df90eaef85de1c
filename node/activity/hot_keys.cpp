#include "node/activity/hot_keys.hpp"

#include <algorithm>

namespace ringkv {
namespace {

constexpr std::size_t kMostNameBytes = 1024;
constexpr std::size_t kMostInThisSecond = 1024, kMostInPastSecond = 64;

}  // namespace

KeyLabel label_of(std::uint8_t database, std::string_view name) {
  return {database, std::string(name.substr(0, kMostNameBytes)), static_cast<std::uint32_t>(name.size())};
}

void HotKeys::add(KeyLabel key, bool writes, std::uint64_t weight, std::uint64_t second) {
  if (second != latest_) keep_hottest(tables_[std::exchange(latest_, second)], kMostInPastSecond);
  Table& table = tables_[second];
  if (table.size() == kMostInThisSecond) keep_hottest(table, kMostInThisSecond / 2);
  Counts& counts = table[std::move(key)];
  counts.uses += weight;
  counts.writes += writes ? weight : 0;
  ++counts.samples;
}

void HotKeys::keep_hottest(Table& table, std::size_t most) {
  if (table.size() <= most) return;
  std::vector<Table::iterator> entries;
  for (auto entry = table.begin(); entry != table.end(); ++entry) entries.push_back(entry);
  const auto first_cold = entries.begin() + static_cast<std::ptrdiff_t>(most);
  // By samples, since one late in a burst has a greater weight than many before it.
  std::ranges::nth_element(entries, first_cold, std::greater(), [](auto entry) { return entry->second.samples; });
  std::for_each(first_cold, entries.end(), [&table](auto entry) { table.erase(entry); });
}

std::vector<HotKey> HotKeys::list(std::uint64_t now) const {
  std::vector<HotKey> all;
  tables_.for_each(now, [&all](std::uint64_t /*ago*/, const Table& table) {
    for (const auto& [key, counts] : table) all.push_back({key, counts.uses, counts.writes, counts.samples});
  });
  return all;
}

}  // namespace ringkv
