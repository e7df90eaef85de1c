#pragma once

#include <filesystem>
#include <vector>

#include "common/base/random.hpp"

// The table files of a data directory that no process has open. Failures throw.

namespace ringkv::test {

// Leaves the records as they are, but on two levels of small tables, as on a node that has much data. The upper level
// overwrites and erases much of the lower, so a scan that loses either shows something wrong.
void layer_tables(const std::filesystem::path& directory);

struct Spot {
  std::filesystem::path file;
  std::uint64_t offset = 0;
};
enum class TablePart : std::uint8_t { kFirstBlock, kMiddleBlock, kLastBlock, kFilter, kIndex, kTail };
inline constexpr std::uint64_t kTableParts = 6;

// Of the records, largest first.
[[nodiscard]] std::vector<std::filesystem::path> record_tables(const std::filesystem::path& directory);
[[nodiscard]] Spot any_spot_in(const std::filesystem::path& table, TablePart part, Random& random);
void flip_bit(const Spot& spot, std::uint64_t bit);

}  // namespace ringkv::test
