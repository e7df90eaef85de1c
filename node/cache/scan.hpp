#pragma once

#include <string>
#include <vector>

#include "common/wire/messages.hpp"
#include "node/base/host.hpp"
#include "node/store/engine.hpp"

namespace ringkv {

struct ScannedPage {
  Scanned page;
  std::vector<std::string> expired;  // The keys that it leaves out for that reason, as Table::kDeadlines names them.
  std::int64_t keys_read = 0;        // Whether or not the page has them.
};

// One page of a scan, up to `to`, from what the reader shows. Blocks.
Result<ScannedPage> read_page(Reader& reader, const Scan& request, const Place& to, const Limits& limits, WallTime now);
[[nodiscard]] inline bool is_collection(const Item& item) { return item.type != ValueType::kString; }

}  // namespace ringkv
