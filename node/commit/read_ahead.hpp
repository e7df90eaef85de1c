#pragma once

#include <map>
#include <set>
#include <vector>

#include "common/wire/attempts.hpp"
#include "common/wire/transactions.hpp"

namespace ringkv {

// Pages of other logs that an attempt has been sent before it asked, so that a walk through a collection does not cost
// a round trip for each. The attempt's locks keep them true.
class ReadAhead {
 public:
  // Null unless it is here. A page is handed out once, so a walk in the order of the ids holds few.
  SharedBytes take(std::uint64_t object, std::uint64_t page) {
    const auto found = pages_.extract({object, page});
    if (found) bytes_ -= found.mapped()->size();
    return found ? found.mapped() : nullptr;
  }

  // Call for each page that has to be asked for.
  bool wants_block_of(std::uint64_t object, std::uint64_t page) {
    return ++misses_[object] > kPagesOfOneLookup && bytes_ < kMaxBytes &&
           blocks_.emplace(object, page / Peek::kBlock).second;
  }

  void keep(std::uint64_t object, std::vector<PageWrite> pages) {
    for (PageWrite& page : pages) {
      const std::size_t bytes = page.bytes ? page.bytes->size() : 0;
      if (bytes > 0 && pages_.try_emplace({object, page.id}, std::move(page.bytes)).second) bytes_ += bytes;
    }
  }

 private:
  static constexpr std::size_t kPagesOfOneLookup = 4, kMaxBytes = 8 * kMiB;
  using Name = std::pair<std::uint64_t, std::uint64_t>;

  std::map<Name, SharedBytes> pages_;
  std::set<Name> blocks_;
  std::map<std::uint64_t, std::size_t> misses_;
  std::size_t bytes_ = 0;
};

}  // namespace ringkv
