#include "node/cache/scan.hpp"

#include "common/wire/users.hpp"
#include "node/cache/heads.hpp"
#include "node/data/hash.hpp"
#include "node/data/rights.hpp"
#include "node/data/string_value.hpp"
#include "node/store/records.hpp"

namespace ringkv {
namespace {

// As Scanned::databases.
Result<std::uint32_t> other_databases(Reader& reader, const Span& span, WallTime now) {
  std::uint32_t found = 0;
  for (Database database = 1; database <= kScriptDatabase; ++database) {
    const auto visit = [&](std::string_view /*key*/, std::string_view value) {
      const bool expired = data::end_of(decode_head(value)).value_or(WallTime::max()) <= now;
      if (!expired) found |= 1U << database;
      return expired;
    };
    const Status read =
        reader.scan(Space::kState, value_key({span.from}, database), value_key({span.to}, database), visit);
    if (!read) return read.error();
  }
  return found;
}

Result<std::string> read_paged_string(Reader& reader, Database database, Position position, const data::Head& head) {
  const data::PageId last = data::strings::blocks_in(data::strings::length(head));
  const Result<std::vector<data::Bytes>> pages = read_stored_pages(reader, database, position, head.object, 1, last);
  if (!pages) return pages.error();
  return data::strings::join_pages(head, *pages);
}

}  // namespace

Result<std::vector<data::Bytes>> read_stored_pages(Reader& reader, Database database, Position position,
                                                   std::uint64_t object, data::PageId first, data::PageId last) {
  std::vector<data::Bytes> pages(last + 1 - first);
  const auto visit = [&](std::string_view key, std::string_view value) {
    key.remove_prefix(key.size() - sizeof(data::PageId));
    pages.at(take_number<sizeof(data::PageId)>(key) - first) = std::make_shared<const std::string>(value);
    return true;
  };
  const Status read = reader.scan(Space::kState, page_key(database, position, object, first),
                                  page_key(database, position, object, last + 1), visit);
  if (!read) return read.error();
  return pages;
}

Result<data::Head> read_whole_record(Reader& reader, Database database, const Place& place) {
  data::Head head;
  const std::string key = value_key(place, database);
  const Status read = reader.scan(Space::kState, key, key + '\0', [&](std::string_view, std::string_view value) {
    head = decode_head(value);
    return false;
  });
  if (!read) return read.error();
  if (!data::strings::is_paged(head)) return head;
  if (data::strings::length(head) > kMaxValueBytes) return Error{Cause::kInvalid, data::strings::kLongBitmap};
  Result<std::string> value = read_paged_string(reader, database, place.position(), head);
  if (!value) return value.error();
  head.bytes = std::make_shared<const std::string>(std::move(*value));
  head.object = head.pages = 0;
  return head;
}

Result<ScannedPage> read_page(Reader& reader, const Scan& request, const Place& to, const Limits& limits,
                              WallTime now) {
  ScannedPage scanned{.page = {.next = to}};
  std::size_t keys = 0, bytes = 0;
  struct Paged {
    std::size_t item = 0;
    Position position;
    data::Head head;
  };
  std::vector<Paged> paged;
  const data::RightsPtr rights = data::Rights::unpack(request.rights);
  std::uint64_t last = request.from.offset;
  const auto visit = [&](std::string_view key, std::string_view value) {
    Place place = place_of_record(key);
    const bool is_shown = request.database == kScriptDatabase ? place.key != kUsersKey : rights->may_read(place.key);
    // The place where a page ends must not give away a name either.
    const bool may_end = std::exchange(last, place.offset) != place.offset || is_shown;
    if (may_end && (keys >= std::clamp(request.limit, 1U, limits.chunk_keys) || bytes >= limits.chunk_bytes)) {
      scanned.page.next = is_shown ? std::move(place) : Place{place.offset};
      return false;
    }
    ++keys;
    bytes += key.size() + value.size();
    if (!is_shown || !place.key.starts_with(request.prefix)) return true;
    const data::Head head = decode_head(value);
    if (data::end_of(head).value_or(WallTime::max()) <= now) {
      scanned.expired.push_back(deadline_key(*data::next_due(head), place, request.database));
      return true;
    }
    const bool is_paged = data::strings::is_paged(head);
    const bool is_too_long = is_paged && data::strings::length(head) > kMaxValueBytes;
    scanned.has_long_bitmap |= is_too_long;
    if (request.values && is_paged && !is_too_long) {
      paged.push_back({scanned.page.items.size(), place.position(), head});
      bytes += data::strings::length(head);
    }
    Item& item = scanned.page.items.emplace_back(
        Item{.key = std::move(place.key), .revision = head.revision, .deadline = head.expiry});
    item.type = data::value_type_of(head.type);
    if (request.values && item.type == ValueType::kString && !is_paged) item.value = *head.bytes;
    if (head.expiry) item.ttl = *head.expiry - now;
    return true;
  };
  const Status read =
      reader.scan(Space::kState, value_key(request.from, request.database), value_key(to, request.database), visit);
  if (!read) return read.error();
  for (const Paged& each : paged) {
    Result<std::string> value = read_paged_string(reader, request.database, each.position, each.head);
    if (!value) return value.error();
    scanned.page.items[each.item].value = std::move(*value);
  }
  scanned.keys_read = static_cast<std::int64_t>(keys);
  if (!request.values || request.database != 0) return scanned;
  const Result<std::uint32_t> others = other_databases(reader, {request.from.offset, to.offset}, now);
  if (!others) return others.error();
  scanned.page.databases = rights->is_confined() ? *others & data::kAllDatabases : *others;
  return scanned;
}

Result<Scanned> list_stored_keys(Reader& reader, const ListKeys& request, const Region& region, const Limits& limits) {
  std::vector<KeyRange> ranges;
  for (const Span& span : region.spans_in({request.offset, kRingSize})) {
    ranges.push_back(
        {value_key({std::max(span.from, request.offset)}, request.database), value_key({span.to}, request.database)});
  }
  Scanned page{.next = Place::end()};
  std::size_t keys = 0, bytes = 0;
  std::uint64_t last = kRingSize;
  const auto visit = [&](std::string_view key, std::string_view value) {
    Place place = place_of_record(key);
    const bool has_enough = keys >= std::clamp(request.limit, 1U, limits.chunk_keys) || bytes >= limits.chunk_bytes;
    if (std::exchange(last, place.offset) != place.offset && has_enough) {
      page.next = {place.offset};
      return false;
    }
    ++keys;
    bytes += key.size() + value.size();
    if (!place.key.starts_with(request.prefix)) return true;
    const data::Head head = decode_head(value);
    page.items.push_back(
        {.key = std::move(place.key), .deadline = data::end_of(head), .type = data::value_type_of(head.type)});
    return true;
  };
  const Status read = ranges.empty() ? Status::ok() : reader.scan_ranges(Space::kState, ranges, visit);
  if (!read) return read.error();
  return page;
}

}  // namespace ringkv
