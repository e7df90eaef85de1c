#pragma once

#include <string>
#include <vector>

#include "common/wire/messages.hpp"
#include "node/base/host.hpp"
#include "node/data/transaction.hpp"
#include "node/store/engine.hpp"

namespace ringkv {

struct ScannedPage {
  Scanned page;
  std::vector<std::string> expired;  // The keys that it leaves out for that reason, as Table::kDeadlines names them.
  std::int64_t keys_read = 0;        // Whether or not the page has them.
  bool has_long_bitmap = false;      // Its value is left out, as that of a collection is.
};

// A key's pages from `first` to `last`, both included, each null if there is none. Blocks.
Result<std::vector<data::Bytes>> read_stored_pages(Reader& reader, Database database, Position position,
                                                   std::uint64_t object, data::PageId first, data::PageId last);
// A key's record, with a paged string's value put inline. The reader must show one instant. Blocks.
Result<data::Head> read_whole_record(Reader& reader, Database database, const Place& place);

// One page of a scan, up to `to`, from what the reader shows, which for a scan of values must be one instant. Blocks.
Result<ScannedPage> read_page(Reader& reader, const Scan& request, const Place& to, const Limits& limits, WallTime now);
// Answers the request from those parts of the ring. Blocks.
Result<Scanned> list_stored_keys(Reader& reader, const ListKeys& request, const Region& region, const Limits& limits);
[[nodiscard]] inline bool is_collection(const Item& item) { return item.type != ValueType::kString; }

}  // namespace ringkv
