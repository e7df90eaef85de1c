#pragma once

#include <rocksdb/options.h>

#include "node/store/rocks/engine.hpp"

namespace ringkv {

// In files at level 0.
inline constexpr std::uint64_t kFlushesPerCompaction = 4;
inline constexpr std::uint64_t kFlushesBeforeStall = 20;

// For a disk of that capacity.
[[nodiscard]] rocksdb::Options tuned(const RocksOptions& given, std::uint64_t capacity);

}  // namespace ringkv
