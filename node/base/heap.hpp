#pragma once

#include <cstddef>
#include <optional>
#include <string>

// The process's allocator. Any thread may call these.

namespace ringkv {

struct HeapUse {
  std::size_t allocated = 0;
  std::size_t resident = 0;  // With what is free, and has not gone back to the system.
};

// Nothing in a build that has no tcmalloc.
[[nodiscard]] std::optional<HeapUse> heap_use();
// In the allocator's own words.
[[nodiscard]] std::string heap_report();
// Gives free memory back to the system, if there is more than twice as much as is to be kept.
void release_free_memory(std::size_t kept_bytes);

}  // namespace ringkv
