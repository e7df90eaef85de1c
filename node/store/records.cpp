#include "node/store/records.hpp"

#include <map>
#include <set>

#include "common/base/bytes.hpp"
#include "common/wire/codec.hpp"
#include "common/wire/transactions.hpp"
#include "node/store/old_space.hpp"

namespace ringkv {
namespace {

constexpr std::size_t kPrefixBytes = 1 + 4;
constexpr std::size_t kRecordsInStep = 1000;

std::uint64_t bucket_at_or_before(std::uint64_t offset) { return offset / kBucket * kBucket; }
std::uint64_t bucket_at_or_after(std::uint64_t offset) { return bucket_at_or_before(offset + kBucket - 1); }

bool is_in_buckets(Table table) { return table == Table::kDeadlines || table == Table::kChanges; }

// From the record's own position on.
std::string_view tail_of(std::string_view key) {
  const std::size_t skipped = !key.empty() && is_in_buckets(static_cast<Table>(key.front())) ? kPrefixBytes + 8 : 1;
  return key.substr(std::min(skipped, key.size()));
}

// Of a record in a bucket, whose key ends with a position, a database and a user's key.
std::pair<Database, Place> database_and_place(std::string_view key) {
  Place place = place_of_record(key);
  const auto database = static_cast<Database>(place.key.front());
  place.key.erase(0, 1);
  return {database, std::move(place)};
}

// In the order of their keys.
const std::vector<Table>& copied_tables() {
  static const std::vector<Table> tables = [] {
    std::vector<Table> all{Table::kDecisions, Table::kDeadlines, Table::kChanges, Table::kIntents,
                           Table::kParcels,   Table::kReceipts,  Table::kWatches};
    for (Database database = 0; database <= kScriptDatabase; ++database) all.push_back(values_of(database));
    for (Database database = 0; database < kDatabases; ++database) all.push_back(pages_of(database));
    return all;
  }();
  return tables;
}

void erase_table(Table table, const Span& span, std::vector<Edit>& edits) {
  if (is_in_buckets(table) && bucket_at_or_after(span.from) >= bucket_at_or_before(span.to)) return;
  const Span erased = is_in_buckets(table) ? Span{bucket_at_or_after(span.from), bucket_at_or_before(span.to)} : span;
  edits.push_back(
      {Edit::Kind::kEraseRange, Space::kState, record_key(table, erased.from), record_key(table, erased.to)});
}

std::optional<Database> database_in(Table first, std::string_view key) {
  const auto database = static_cast<Database>(key.empty() ? kDatabases : key.front() - static_cast<char>(first));
  return database < kDatabases ? std::optional(database) : std::nullopt;
}

std::string marks_key(Epoch epoch) {
  std::string key(1, static_cast<char>(Table::kMarks));
  append_number<8>(key, epoch);
  return key;
}

}  // namespace

std::string record_key(Table table, std::uint64_t offset, std::string_view rest, std::size_t room) {
  std::string key;
  key.reserve(kPrefixBytes + rest.size() + room);
  key += static_cast<char>(static_cast<char>(table) + (offset >= kRingSize ? 1 : 0));
  if (offset >= kRingSize) return key;
  append_number<4>(key, offset);
  key += rest;
  return key;
}

std::string page_prefix(Database database, Position position, std::uint64_t object) {
  std::string key = record_key(pages_of(database), position.value, {}, 16);
  append_number<8>(key, object);
  return key;
}

std::string page_key(Database database, Position position, std::uint64_t object, std::uint64_t page) {
  std::string key = page_prefix(database, position, object);
  append_number<8>(key, page);
  return key;
}

std::pair<Database, Place> key_of_deadline(std::string_view key) { return database_and_place(key); }

std::string deadline_key(WallTime deadline, const Place& place, Database database) {
  std::string key = record_key(Table::kDeadlines, bucket_at_or_before(place.offset));
  append_number<8>(key, std::max(deadline, WallTime{}).time_since_epoch().count());
  append_number<4>(key, place.offset);
  key += static_cast<char>(database);
  key += place.key;
  return key;
}

WallTime deadline_of_record(std::string_view key) {
  key = key.substr(std::min(kPrefixBytes, key.size()));
  return WallTime(WallTime::duration(take_number<8>(key)));
}

std::string change_key(CutNumber cut, Position position, Database database, std::string_view name, Revision revision) {
  std::string record = record_key(Table::kChanges, bucket_at_or_before(position.value), {}, 21 + name.size());
  append_number<8>(record, cut);
  append_number<4>(record, position.value);
  record += static_cast<char>(database);
  record += name;
  append_number<8>(record, revision);
  return record;
}

KeyChanges changes_of_record(std::string_view key) {
  auto [database, place] = database_and_place(key.substr(0, key.size() - sizeof(Revision)));
  key.remove_prefix(kPrefixBytes);
  return {{database, std::move(place.key)}, take_number<8>(key)};
}

Position position_of_record(std::string_view key) {
  std::string_view tail = tail_of(key);
  return {static_cast<std::uint32_t>(take_number<4>(tail))};
}

Place place_of_record(std::string_view key) {
  std::string_view tail = tail_of(key);
  const std::uint64_t offset = take_number<4>(tail);
  return {offset, std::string(tail)};
}

std::optional<Database> database_of_value(std::string_view key) { return database_in(Table::kValues, key); }

Weight weight_of_record(std::string_view key, std::string_view value) {
  Weight weight{static_cast<std::int64_t>(key.size() - kPrefixBytes + value.size())};
  take_bytes(value, 1);
  const std::uint64_t fields = take_number<1>(value);
  if ((fields & kHasPages) == 0) return weight;
  if ((fields & kIsMeasured) == 0) return {weight.bytes, 1};
  take_bytes(value, (fields & kHasDeadline) != 0 ? 4 * 8 : 3 * 8);
  return {weight.bytes + static_cast<std::int64_t>(take_number<8>(value))};
}

bool is_flushed(std::string_view key, std::optional<Database> database) {
  const std::optional<Database> own = database_of_value(key) ? database_of_value(key) : database_in(Table::kPages, key);
  return own && (!database || own == database);
}

Status scan_records(Reader& reader, const Region& region, std::string_view from, const Reader::Visitor& visit) {
  std::vector<KeyRange> ranges;
  std::string reached(from);
  for (const Table table : copied_tables()) {
    for (Span span : region.spans()) {
      if (is_in_buckets(table)) span = {bucket_at_or_before(span.from), bucket_at_or_after(span.to)};
      std::string to = record_key(table, span.to);
      if (to <= reached) continue;
      ranges.push_back({std::max(reached, record_key(table, span.from)), to});
      reached = std::move(to);
    }
  }
  return reader.scan_ranges(Space::kState, ranges, [&](std::string_view key, std::string_view value) {
    return !region.contains(position_of_record(key)) || visit(key, value);
  });
}

Status scan_changes(Reader& reader, const Region& region, CutNumber since, CutNumber before, std::string_view from,
                    const Reader::Visitor& visit) {
  std::vector<KeyRange> ranges;
  std::uint64_t bucket = 0;
  for (const Span& span : region.spans()) {
    for (bucket = std::max(bucket, bucket_at_or_before(span.from)); bucket < span.to; bucket += kBucket) {
      KeyRange range{record_key(Table::kChanges, bucket), record_key(Table::kChanges, bucket)};
      append_number<8>(range.from, since);
      append_number<8>(range.to, before);
      if (range.from < from) range.from = from;
      if (range.from < range.to) ranges.push_back(std::move(range));
    }
  }
  return reader.scan_ranges(Space::kState, ranges, [&](std::string_view key, std::string_view value) {
    return !region.contains(position_of_record(key)) || visit(key, value);
  });
}

void erase_records(const Span& span, std::vector<Edit>& edits) {
  for (const Table table : copied_tables()) erase_table(table, span, edits);
}

void erase_in_every_space(const Span& span, std::vector<Edit>& edits) {
  erase_records(span, edits);
  edits.push_back(erase_old_space(span));
}

void erase_keys(const Span& span, std::optional<Database> database, std::vector<Edit>& edits) {
  if (!database) erase_table(Table::kDeadlines, span, edits);
  for (const Table table : copied_tables()) {
    if (is_flushed(record_key(table, 0), database)) erase_table(table, span, edits);
  }
}

std::vector<KeyRange> shared_buckets(const Span& span) {
  std::vector<KeyRange> ranges;
  for (const std::uint64_t bucket : std::set{bucket_at_or_before(span.from), bucket_at_or_before(span.to - 1)}) {
    for (const Table table : {Table::kDeadlines, Table::kChanges})
      ranges.push_back({record_key(table, bucket), record_key(table, bucket + kBucket)});
  }
  return ranges;
}

Status erase_some(Engine& engine, const Span& span, KeyRange& range) {
  std::vector<Edit> edits;
  std::size_t seen = 0;
  const std::string from = std::exchange(range.from, range.to);
  const Status scanned = engine.scan(Space::kState, from, range.to, [&](std::string_view key, std::string_view) {
    if (++seen > kRecordsInStep) {
      range.from = key;
      return false;
    }
    if (span.contains(position_of_record(key))) edits.push_back({Edit::Kind::kErase, Space::kState, std::string(key)});
    return true;
  });
  return scanned && !edits.empty() ? engine.write(edits, false) : scanned;
}

Edit save_marks(Epoch epoch, const Marks& marks) {
  std::string key = marks_key(epoch);
  append_number<5>(key, marks.span.from);
  append_number<5>(key, marks.span.to);
  return {Edit::Kind::kPut, Space::kState, std::move(key), encode(marks)};
}

Edit erase_marks_before(Epoch epoch) {
  return {Edit::Kind::kEraseRange, Space::kState, marks_key(0), marks_key(epoch)};
}

Result<std::vector<Marks>> load_marks(Engine& engine) {
  std::multimap<std::pair<Epoch, Stamp>, Marks> sorted;
  Status decoded = Status::ok();
  const auto visit = [&](std::string_view key, std::string_view value) {
    const Result<Marks> marks = decode<Marks>(value);
    key.remove_prefix(1);
    if (marks) sorted.emplace(std::pair(take_number<8>(key), marks->applied), *marks);
    if (!marks) decoded = marks.error().during("reading the marks of an arc");
    return static_cast<bool>(decoded);
  };
  const Status scanned = engine.scan(Space::kState, marks_key(0), record_key(Table::kMarks, kRingSize), visit);
  if (!scanned) return scanned.error();
  if (!decoded) return decoded.error();
  std::vector<Marks> all;
  for (const auto& [order, marks] : sorted) all.push_back(marks);
  return all;
}

}  // namespace ringkv
