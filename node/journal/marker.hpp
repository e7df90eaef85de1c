#pragma once

#include <cstdint>

#include "node/journal/directory.hpp"

namespace ringkv {

// A marker is an empty file whose name holds some numbers, as in JOURNAL-7-2-3. It says what other files must hold, so
// that their loss is noticed. A name changes at once or not at all, and takes no block of a full disk.
using Marker = std::vector<std::uint64_t>;
// Empty if there is none with that many numbers.
Result<Marker> read_marker(rocksdb::Env& env, const std::string& directory, std::string_view name, std::size_t numbers);
// It must compare above the one that it replaces. It is durable once the directory is synced.
Status write_marker(rocksdb::Env& env, const std::string& directory, std::string_view name, const Marker& marker);

}  // namespace ringkv
