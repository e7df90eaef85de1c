#pragma once

#include <cstdio>

#include "common/rdb/packed.hpp"
#include "common/rdb/value.hpp"

// Writes values and snapshots in the plainest encodings that Redis 7.0 loads. A hash with deadlines takes Redis 7.4.

namespace ringkv::rdb {

// They differ only in how a hash has its fields' deadlines, which Valkey 9 cannot read in Redis's form.
enum class Dialect : std::uint8_t { kRedis, kValkey };

// Where a value goes. The format has each count before what it counts, so a few bytes are filled in later.
struct Output {
  std::string held;           // The last of the bytes, or all if there is no file.
  std::FILE* file = nullptr;  // It must be able to seek.
  Dialect dialect = Dialect::kRedis;
  std::uint64_t flushed = 0;
  int error = 0;  // The first errno.

  [[nodiscard]] std::uint64_t size() const { return flushed + held.size(); }
  void flush();
  void overwrite(std::uint64_t offset, std::string_view bytes);
};

// One value, with calls as a ValueSink gets them. It holds one block of a stream's entries at most.
class ValueWriter {
 public:
  // A snapshot has the key between the type and the value. Only with `has_deadlines` may a field have one.
  ValueWriter(Output& out, ValueType type, bool has_deadlines, std::optional<std::string_view> key = std::nullopt);

  void element(std::string_view bytes);
  void field(std::string_view name, std::string_view value, std::optional<WallTime> deadline);
  void scored(std::string_view member, double score);
  void entry(EntryId id, std::span<const std::string> fields_and_values);
  void counters(const StreamCounters& counters);
  void group(const Group& group);
  void finish();

 private:
  void begin_count();
  void count_one();
  void end_block();

  Output& out_;
  bool has_deadlines_;
  std::optional<std::uint64_t> count_at_;
  std::uint64_t count_ = 0;

  std::uint64_t entries_ = 0;
  EntryId first_, block_id_;
  std::int64_t block_entries_ = 0;
  std::vector<std::string> block_fields_;
  ListpackBuilder block_;
};

void append_library(std::string& out, std::string_view code);

// A whole snapshot. The version, which comes first, is known only at the end, so finish() reads the file once more for
// its checksum.
class SnapshotWriter {
 public:
  // The file must be empty, open to read and write, and able to seek.
  explicit SnapshotWriter(std::FILE* file, Dialect dialect = Dialect::kRedis);

  void library(std::string_view code) { append_library(out_.held, code); }
  // Finish each value before the next call.
  ValueWriter key(Database database, std::string_view name, std::optional<WallTime> deadline, ValueType type,
                  bool has_deadlines);
  // Whether all has been written so far.
  [[nodiscard]] Status status() const;
  Status finish();

 private:
  Output out_;
  std::optional<Database> database_;
  bool has_deadlines_ = false;
};

}  // namespace ringkv::rdb
