// Has tcmalloc take its memory in huge pages, where the kernel gives those on request. A request touches a few dozen
// scattered objects, and with small pages finding each one's address costs as much as fetching it.

#include <gperftools/malloc_extension.h>
#include <sys/mman.h>

#include <algorithm>

namespace ringkv {
namespace {

class HugePages final : public SysAllocator {
 public:
  HugePages() noexcept { MallocExtension::instance()->SetSystemAllocator(this); }

  void* Alloc(std::size_t bytes, std::size_t* given, std::size_t alignment) override {
    constexpr std::size_t kHugePage = std::size_t{2} << 20;
    // Its own books come with no way to say that more was given.
    if (given == nullptr) return inner_.Alloc(bytes, given, alignment);
    void* memory = inner_.Alloc((bytes + kHugePage - 1) / kHugePage * kHugePage, given, std::max(alignment, kHugePage));
    if (memory != nullptr) madvise(memory, *given, MADV_HUGEPAGE);
    return memory;
  }

 private:
  SysAllocator& inner_ = *MallocExtension::instance()->GetSystemAllocator();
};

// Never destroyed, since threads allocate until the very end.
[[maybe_unused]] const HugePages* const kInstalled = new HugePages;

}  // namespace
}  // namespace ringkv
