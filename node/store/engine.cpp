#include "node/store/engine.hpp"

#include <algorithm>

// Which erases of ranges reach the disk. An arc is dozens of ranges, most of them empty, and each erased range slows
// every read until it is compacted. So one that would change nothing is left out.

namespace ringkv {
namespace {

bool covers(const Edit& range, std::string_view key) { return range.key <= key && key < range.value; }

std::size_t table_of(std::string_view key) { return key.empty() ? 0 : static_cast<unsigned char>(key.front()); }

// The first bytes of the keys that an erase may take, both included.
std::pair<std::size_t, std::size_t> tables_of(const Edit& erase) {
  return {table_of(erase.key), table_of(erase.kind == Edit::Kind::kEraseRange ? erase.value : erase.key)};
}

// Those of the ranges that show no record. One that cannot be read is not among them.
std::vector<const Edit*> empty_ones(Reader& reader, Space space, std::span<const Edit* const> erases) {
  std::vector<KeyRange> ranges;
  for (const Edit* erase : erases) ranges.push_back({erase->key, erase->value});
  std::vector<const Edit*> empty;
  for (std::size_t next = 0; next < ranges.size(); ++next) {
    std::optional<std::string> found;
    const auto stop_at_first = [&found](std::string_view key, std::string_view) {
      found = key;
      return false;
    };
    if (!reader.scan_ranges(space, std::span(ranges).subspan(next), stop_at_first)) break;
    for (; next < ranges.size() && !(found && covers(*erases[next], *found)); ++next) empty.push_back(erases[next]);
  }
  return empty;
}

}  // namespace

Status Engine::write(const std::vector<Edit>& edits, bool sync) {
  const std::vector<const Edit*> needed = without_needless_erases(edits, sync);
  for (const Edit* edit : needed) {
    if (sync || edit->kind == Edit::Kind::kPut) continue;
    const auto [first, last] = tables_of(*edit);
    for (std::size_t table = first; table <= last; ++table) erased_unsynced_[table].store(true);
  }
  return write_all(needed, sync);
}

Status Engine::commit(Bulk& bulk, const std::vector<Edit>& erased_ranges, bool untouched) {
  std::vector<Edit> needed;
  for (const Edit* range : without_needless_erases(erased_ranges, !untouched)) needed.push_back(*range);
  return bulk.commit(needed);
}

bool Engine::may_hide_records(const Edit& range) const {
  const auto [first, last] = tables_of(range);
  for (std::size_t table = first; table <= last; ++table) {
    if (erased_unsynced_[table].load()) return true;
  }
  return false;
}

std::vector<const Edit*> Engine::without_needless_erases(const std::vector<Edit>& edits, bool outlives_unsynced) {
  std::vector<const Edit*> all;
  all.reserve(edits.size());
  std::array<std::vector<const Edit*>, kSpaces> doubtful;
  std::vector<const Edit*> puts;
  std::optional<std::vector<Damage>> damaged;
  for (const Edit& edit : edits) {
    all.push_back(&edit);
    if (edit.kind == Edit::Kind::kPut) puts.push_back(&edit);
    if (edit.kind != Edit::Kind::kEraseRange || (outlives_unsynced && may_hide_records(edit))) continue;
    if (!damaged) damaged = damage();
    const auto overlaps = [&edit](const Damage& file) { return edit.key <= file.last && file.first < edit.value; };
    const auto is_inside = [&edit](const Edit* put) { return covers(edit, put->key); };
    if (std::ranges::none_of(*damaged, overlaps) && std::ranges::none_of(puts, is_inside))
      doubtful[static_cast<std::size_t>(edit.space)].push_back(&edit);
  }
  for (const std::vector<const Edit*>& ranges : doubtful) {
    if (ranges.empty()) continue;
    const std::vector<const Edit*> empty = empty_ones(*this, ranges.front()->space, ranges);
    std::erase_if(all, [&empty](const Edit* edit) { return std::ranges::binary_search(empty, edit); });
  }
  return all;
}

}  // namespace ringkv
