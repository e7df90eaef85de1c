#include "node/base/heap.hpp"

#ifdef RINGKV_TCMALLOC
#include <gperftools/malloc_extension.h>
#endif

#include <array>

namespace ringkv {

#ifdef RINGKV_TCMALLOC

std::optional<HeapUse> heap_use() {
  const auto property = [](const char* name) {
    std::size_t value = 0;
    MallocExtension::instance()->GetNumericProperty(name, &value);
    return value;
  };
  return HeapUse{property("generic.current_allocated_bytes"), property("generic.total_physical_bytes")};
}

std::string heap_report() {
  std::array<char, 8192> text{};  // With room for much more, it lists every size class.
  MallocExtension::instance()->GetStats(text.data(), text.size());
  return text.data();
}

void release_free_memory(std::size_t kept_bytes) {
  MallocExtension& heap = *MallocExtension::instance();
  std::size_t free_bytes = 0;
  heap.GetNumericProperty("tcmalloc.pageheap_free_bytes", &free_bytes);
  if (free_bytes > 2 * kept_bytes) heap.ReleaseToSystem(free_bytes - kept_bytes);
}

#else

std::optional<HeapUse> heap_use() { return std::nullopt; }
std::string heap_report() { return "Stats not supported for the current allocator"; }
void release_free_memory(std::size_t /*kept_bytes*/) {}

#endif

}  // namespace ringkv
