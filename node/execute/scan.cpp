#include "node/execute/scan.hpp"

#include "common/base/text.hpp"
#include "node/execute/heads.hpp"
#include "node/store/records.hpp"

namespace ringkv {

Result<ScannedPage> read_page(Reader& reader, const Scan& request, const Place& to, const Limits& limits, WallTime now) {
  ScannedPage scanned{.page = {.next = to}};
  std::size_t keys = 0, bytes = 0;
  const auto visit = [&](std::string_view key, std::string_view value) {
    Place place = place_of_record(key);
    if (keys >= std::clamp(request.limit, 1U, limits.chunk_keys) || bytes >= limits.chunk_bytes) {
      scanned.page.next = std::move(place);
      return false;
    }
    ++keys;
    bytes += key.size() + value.size();
    if (!place.key.starts_with(request.prefix)) return true;
    const data::Head head = decode_head(value);
    if (head.expiry && *head.expiry <= now) {
      scanned.expired.push_back(deadline_key(*head.expiry, place, request.database));
      return true;
    }
    Item& item = scanned.page.items.emplace_back(Item{.key = std::move(place.key), .revision = head.revision, .deadline = head.expiry});
    item.type = static_cast<ValueType>(static_cast<int>(head.type) - static_cast<int>(data::Type::kString));
    if (request.values && item.type == ValueType::kString) item.value = *head.bytes;
    if (head.expiry) item.ttl = *head.expiry - now;
    return true;
  };
  const Status read = reader.scan(Space::kState, value_key(request.from, request.database), value_key(to, request.database), visit);
  if (!read) return read.error();
  return scanned;
}

Status check_readable(const Scan& request, const Page& page) {
  for (const Item& item : page.items) {
    if (request.typed || !request.values || item.type == ValueType::kString) continue;
    return invalid("the key '" + printable(item.key.substr(0, 100)) + "' holds a collection, which this client cannot read");
  }
  return Status::ok();
}

}  // namespace ringkv
