#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "common/wire/changes.hpp"
#include "common/wire/log.hpp"
#include "common/wire/transactions.hpp"
#include "node/store/engine.hpp"

// The keys of Space::kState. Each begins with its table and a big-endian position, so that all there is of an arc is a
// few ranges of keys, and moving those moves the arc.

namespace ringkv {

enum class Table : char {
  kDecisions = 'c',  // Then an attempt's id.
  kDeadlines = 'd',  // Then a deadline, and the position, database and key of what expires then.
  kChanges = 'h',    // Then a cut, and the position, database, key and revision of what was changed after it.
  kIntents = 'i',    // Then a database and a key.
  kMarks = 'm',      // This replica's own, and the one table that snapshots leave out.
  kParcels = 'p',    // Then a ballot, a serial and a publisher.
  kReceipts = 'r',   // Then a request's id.
  kWatches = 'w',    // Then a database and a key that is absent.
  // Each database has one of each of these, so that it can be scanned and flushed by itself.
  kValues = '\x80',  // Then the user's key.
  kPages = '\xa0',   // Then the object that the page belongs to, and its id.
};
constexpr Table values_of(Database database) {
  return static_cast<Table>(static_cast<char>(Table::kValues) + database);
}
constexpr Table pages_of(Database database) { return static_cast<Table>(static_cast<char>(Table::kPages) + database); }

// Deadlines and changes are kept in buckets of this many positions, and sorted by time in each. So what is due in an
// arc, or has changed there, is found with a few seeks, though a bucket at its edge is shared with its neighbour.
inline constexpr std::uint64_t kBucket = std::uint64_t{1} << 20;

// For an offset of kRingSize, the key after the whole table. `room` is for what the caller will append.
[[nodiscard]] std::string record_key(Table table, std::uint64_t offset, std::string_view rest = {},
                                     std::size_t room = 0);
[[nodiscard]] inline std::string value_key(const Place& place, Database database = 0) {
  return record_key(values_of(database), place.offset, place.key);
}
[[nodiscard]] std::string page_prefix(Database database, Position position, std::uint64_t object);
[[nodiscard]] std::string page_key(Database database, Position position, std::uint64_t object, std::uint64_t page);
[[nodiscard]] std::string deadline_key(WallTime deadline, const Place& place, Database database);
[[nodiscard]] std::pair<Database, Place> key_of_deadline(std::string_view key);
[[nodiscard]] WallTime deadline_of_record(std::string_view key);
[[nodiscard]] std::string change_key(CutNumber cut, Position position, Database database, std::string_view name,
                                     Revision revision);
// Without its commands, which are the record's value.
[[nodiscard]] KeyChanges changes_of_record(std::string_view key);
[[nodiscard]] Position position_of_record(std::string_view key);
[[nodiscard]] Place place_of_record(std::string_view key);
// The database of a record that is a user's key, and otherwise nothing, as for a loaded script.
[[nodiscard]] std::optional<Database> database_of_value(std::string_view key);
// Bits of the second byte of such a record, so that a replica can count and weigh them without knowing the rest.
// node/cache/heads.hpp has the fields.
inline constexpr unsigned kHasDeadline = 1, kHasPages = 2, kHasPageBytes = 4, kIsMeasured = 8;
[[nodiscard]] inline bool has_deadline(std::string_view value) {
  return value.size() > 1 && (value[1] & kHasDeadline) != 0;
}
// What a key counts toward max-data, or a change in that.
struct Weight {
  std::int64_t bytes = 0;      // Of its name, its record and its pages.
  std::int8_t unmeasured = 0;  // 1 if it has pages from before the gate, which that leaves out.
  bool operator==(const Weight&) const = default;
};
// Of a record that is a user's key.
[[nodiscard]] Weight weight_of_record(std::string_view key, std::string_view value);
// Whether a flush of that database, or of all, erases the record.
[[nodiscard]] bool is_flushed(std::string_view key, std::optional<Database> database);

// Visits the records of the region in the order of their keys, from `from` on, until the visitor returns false.
Status scan_records(Reader& reader, const Region& region, std::string_view from, const Reader::Visitor& visit);

// Likewise for the changes that carry a cut from `since` up to `before`.
Status scan_changes(Reader& reader, const Region& region, CutNumber since, CutNumber before, std::string_view from,
                    const Reader::Visitor& visit);

// Erases the span's records, but for those in a bucket that it shares. They do no harm, since a deadline is only a
// reason to look at its key, and a change stays true.
void erase_records(const Span& span, std::vector<Edit>& edits);
// The same, and whatever the span has in any other space, for a span that this node no longer holds.
void erase_in_every_space(const Span& span, std::vector<Edit>& edits);
// Erases the keys and pages of that database, or of all. It may leave their deadlines, for the same reason.
void erase_keys(const Span& span, std::optional<Database> database, std::vector<Edit>& edits);
// Where erase_records() leaves some.
[[nodiscard]] std::vector<KeyRange> shared_buckets(const Span& span);
// Erases the span's records among the first few of that range, and takes those off it. Blocks.
Status erase_some(Engine& engine, const Span& span, KeyRange& range);

// Where marks overlap, those of the later epoch hold, and within an epoch those that are applied further.
[[nodiscard]] Edit save_marks(Epoch epoch, const Marks& marks);
[[nodiscard]] Edit erase_marks_before(Epoch epoch);
// Those that hold come last. Blocks.
Result<std::vector<Marks>> load_marks(Engine& engine);

}  // namespace ringkv
