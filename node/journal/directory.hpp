#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "ringkv/result.hpp"

namespace rocksdb {
class Env;
}

// The data directory itself, and its entries. All of it blocks.

namespace ringkv {

// Told what an operator should know, though the node goes on.
using Warn = std::function<void(const std::string&)>;

// Makes it if need be, and syncs the directories above it, so that a power cut cannot take it away.
Status make_directory(const std::string& directory);
// Takes all rights to it and its files from all but their owner. One with the sticky bit is shared, and left alone.
Status make_private(const std::string& directory);
Status sync_directory(rocksdb::Env& env, const std::string& directory);

// A marker is an empty file whose name holds some numbers, as in JOURNAL-7-2-3. It says what other files must hold, so
// that their loss is noticed. A name changes at once or not at all, and takes no block of a full disk.
using Marker = std::vector<std::uint64_t>;
// Empty if there is none with that many numbers.
Result<Marker> read_marker(rocksdb::Env& env, const std::string& directory, std::string_view name, std::size_t numbers);
// It must compare above the one that it replaces. It is durable once the directory is synced.
Status write_marker(rocksdb::Env& env, const std::string& directory, std::string_view name, const Marker& marker);

}  // namespace ringkv
