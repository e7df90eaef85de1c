#pragma once

#include <string>
#include <vector>

#include "common/wire/messages.hpp"
#include "node/host.hpp"

namespace ringkv {

struct ScannedPage {
  Page page;
  std::vector<std::string> expired;  // The keys that it leaves out for that reason, as Table::kDeadlines names them.
};

// One page of a scan, up to `to`, from what the reader shows. Blocks.
Result<ScannedPage> read_page(Reader& reader, const Scan& request, const Place& to, const Limits& limits, WallTime now);
// Fails if the scan asks for values, does not look at types, and has met a collection.
Status check_readable(const Scan& request, const Page& page);

}  // namespace ringkv
