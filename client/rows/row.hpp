#pragma once

#include <array>
#include <chrono>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "ringkv/operation.hpp"
#include "ringkv/result.hpp"

namespace ringkv::rows {

// A list's or a set's is one word. A hash's is a field and a value, a sorted set's a member and a score, and a stream's
// an id and then fields and values. A hash's field that expires has a third word: its deadline, in milliseconds since
// 1970.
using Element = std::vector<std::string>;
inline constexpr std::size_t kFieldDeadlineWord = 2;

// Only a stream has more than the first, and they come in this order. Their numbers are stored in backups.
enum Section : std::uint8_t { kElements, kStreamIds, kGroups, kConsumers, kPending };
inline constexpr std::array kSections{kElements, kStreamIds, kGroups, kConsumers, kPending};

// One word of the elements of those other sections.
struct StreamColumn {
  enum class Kind : std::uint8_t { kBytes, kId, kNumber };
  std::string_view name;
  Kind kind = Kind::kBytes;
  bool optional = false;  // It is then empty. A consumer's last may be left out.
};
[[nodiscard]] std::span<const StreamColumn> columns_of(Section section);

// The rows of this database are libraries of functions and, in a backup, the loaded scripts.
inline constexpr Database kScriptRows = kDatabases;

// One key on its way in or out, or one part of a large collection.
//
// A first part replaces the key, and the others add to it. They follow each other directly, but a first part may come
// again, if the key had to be read afresh. A collection with no elements is no key, unless it is a stream.
struct Row {
  std::string key, value;
  std::optional<std::chrono::milliseconds> ttl;  // These three count only in a last part.
  std::optional<WallTime> deadline;              // In place of `ttl`.
  Revision revision = 0;                         // Only a backup has one.
  Database database = 0;
  ValueType type = ValueType::kString;
  std::array<std::vector<Element>, kSections.size()> sections;  // In place of `value`.
  std::uint64_t part = 1;
  bool more = false;  // Another part follows.
  // Where `value` belongs, in a bitmap that is too long for one row. What no part covers is zeros.
  std::optional<std::uint64_t> offset;

  // Leaves the key absent.
  [[nodiscard]] static Row absence(Database database, std::string key) {
    return {.key = std::move(key), .database = database, .type = ValueType::kList};
  }
  // A library of functions, which replaces the one of its name. Its code is the value, and says the name too.
  [[nodiscard]] static Row library(std::string_view name, std::string code);
  // Nothing unless it is one.
  [[nodiscard]] std::optional<std::string_view> library_name() const;
  // Whether a key is there once this row is in, unless it has expired.
  [[nodiscard]] bool completes_key() const;
  bool operator==(const Row&) const = default;
};

// Every transfer is a source that hands its rows to a sink.
//
//   Sources: ClusterReader, and kvctl's FileSource, BackupSource and RedisSource.
//   Sinks:   build_snapshot(), and kvctl's Loader::add(), write_backup(), format_json_row() and format_csv_row().
using TakeRow = std::function<Status(Row)>;

class RowSource {
 public:
  virtual ~RowSource() = default;
  // Hands over every row in order and in bounded memory, each such as PartOrder accepts. An error is
  // that of `take`, or says where the trouble is.
  virtual Status read(const TakeRow& take) = 0;
  [[nodiscard]] virtual std::optional<double> fraction_read() const { return std::nullopt; }
};

Status check_limits(std::size_t key_bytes, std::size_t value_bytes);
// The limits, and the form of each element.
Status check_row(const Row& row);

// Finds what check_row() does, a part that is missing or out of place, and a stream whose parts do not fit together.
class PartOrder {
 public:
  Status check(const Row& row);
  // At the end of the input.
  [[nodiscard]] Status finish() const;

 private:
  Status check_stream(const Row& row);

  std::optional<Row> open_;  // Without its elements.
  std::pair<std::uint64_t, std::uint64_t> last_id_;
  std::vector<std::string> groups_;
};

// Milliseconds and a sequence number, as in "1700000000000-0".
[[nodiscard]] std::optional<std::pair<std::uint64_t, std::uint64_t>> parse_stream_id(std::string_view text);
// Nothing for NaN, too.
[[nodiscard]] std::optional<double> parse_score(std::string_view text);
[[nodiscard]] std::optional<ValueType> parse_type(std::string_view name);
[[nodiscard]] std::size_t size_of(const Element& element);

}  // namespace ringkv::rows
