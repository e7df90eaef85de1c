#include "node/cache/scan.hpp"

#include "node/cache/heads.hpp"
#include "node/store/records.hpp"

namespace ringkv {
namespace {

// As Scanned::databases.
Result<std::uint32_t> other_databases(Reader& reader, const Span& span, WallTime now) {
  std::uint32_t found = 0;
  for (Database database = 1; database <= kScriptDatabase; ++database) {
    const auto visit = [&](std::string_view /*key*/, std::string_view value) {
      const bool expired = decode_head(value).expiry.value_or(WallTime::max()) <= now;
      if (!expired) found |= 1U << database;
      return expired;
    };
    const Status read =
        reader.scan(Space::kState, value_key({span.from}, database), value_key({span.to}, database), visit);
    if (!read) return read.error();
  }
  return found;
}

}  // namespace

Result<ScannedPage> read_page(Reader& reader, const Scan& request, const Place& to, const Limits& limits,
                              WallTime now) {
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
    Item& item = scanned.page.items.emplace_back(
        Item{.key = std::move(place.key), .revision = head.revision, .deadline = head.expiry});
    item.type = static_cast<ValueType>(static_cast<int>(head.type) - static_cast<int>(data::Type::kString));
    if (request.values && item.type == ValueType::kString) item.value = *head.bytes;
    if (head.expiry) item.ttl = *head.expiry - now;
    return true;
  };
  const Status read =
      reader.scan(Space::kState, value_key(request.from, request.database), value_key(to, request.database), visit);
  if (!read) return read.error();
  scanned.keys_read = static_cast<std::int64_t>(keys);
  if (!request.values || request.database != 0) return scanned;
  const Result<std::uint32_t> others = other_databases(reader, {request.from.offset, to.offset}, now);
  if (!others) return others.error();
  scanned.page.databases = *others;
  return scanned;
}

}  // namespace ringkv
