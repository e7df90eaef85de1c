#pragma once

#include <map>
#include <mutex>
#include <optional>
#include <span>
#include <string>

#include "common/wire/log.hpp"

// The log counts the keys of each span apart from the records. A copy that shows another number is not whole, whatever
// its engine says, and must not be passed on in a snapshot or a backup.

namespace ringkv {

// What the marks say that the span holds. Nothing if they have lost count, or one of them reaches out of the span.
[[nodiscard]] std::optional<KeyCounts> counted_in(std::span<const Marks> marks, const Span& span);

// Adds up the keys of a scan that is asked for page by page, where a page may be asked for twice. Safe from any thread.
class KeyTally {
 public:
  struct Step {
    std::string from, next;  // Stored keys.
    bool first = false, last = false;
    std::int64_t keys = 0;
  };

  // Fails at the last page if the scan has not shown as many keys as `expected`.
  Status add(const Step& page, std::int64_t expected);

 private:
  std::mutex mutex_;
  std::map<std::string, std::int64_t> keys_before_;  // Each place at which the scan may go on.
};

}  // namespace ringkv
