#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "common/wire/log.hpp"
#include "node/store/engine.hpp"

// The keys of Space::kState. Each begins with its table and a big-endian position, so that all there is of an arc is a
// few ranges of keys, and moving those moves the arc.

namespace ringkv {

enum class Table : char {
  kDeadlines = 'd',  // Then a deadline, and the position and key of what expires then.
  kMarks = 'm',      // This replica's own, and the one table that snapshots leave out.
  kReceipts = 'r',   // Then a request's id.
  kValues = 'v',     // Then the user's key.
};

// The deadlines are kept in buckets of this many positions, and sorted by time in each. So what is due in an arc is
// found with a few seeks, though a bucket at its edge is shared with its neighbour.
inline constexpr std::uint64_t kDeadlineBucket = std::uint64_t{1} << 20;

// For an offset of kRingSize, the key after the whole table. `room` is for what the caller will append.
[[nodiscard]] std::string record_key(Table table, std::uint64_t offset, std::string_view rest = {}, std::size_t room = 0);
[[nodiscard]] inline std::string value_key(const Place& place) {
  return record_key(Table::kValues, place.offset, place.key);
}
[[nodiscard]] std::string deadline_key(WallTime deadline, const Place& place);
[[nodiscard]] WallTime deadline_of_record(std::string_view key);
[[nodiscard]] Position position_of_record(std::string_view key);
[[nodiscard]] Place place_of_record(std::string_view key);
// Whether the record is a key that users can see. One in Table::kValues is, unless its first byte is 0.
[[nodiscard]] bool counts_as_key(std::string_view key, std::string_view value);

// Visits the records of the spans in the order of their keys, from `from` on, until the visitor returns false.
Status scan_records(Reader& reader, std::span<const Span> spans, std::string_view from, const Reader::Visitor& visit);

// Erases the span's records, but for deadlines in a bucket that it shares. Those do no harm, since a deadline is only a
// reason to look at its key.
void erase_records(const Span& span, std::vector<Edit>& edits);
// Erases those too. Blocks.
Status erase_shared_deadlines(Engine& engine, const Span& span);

// Where marks overlap, those of the later epoch hold, and within an epoch those that are applied further.
[[nodiscard]] Edit save_marks(Epoch epoch, const Marks& marks);
[[nodiscard]] Edit erase_marks_before(Epoch epoch);
// Those that hold come last. Blocks.
Result<std::vector<Marks>> load_marks(Engine& engine);

}  // namespace ringkv
