#include "common/rdb/writer.hpp"

#include <fmt/core.h>
#include <liblzf/lzf.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstring>

#include "common/base/bytes.hpp"
#include "common/base/text.hpp"
#include "common/rdb/format.hpp"

namespace ringkv::rdb {
namespace {

constexpr std::size_t kHeldBytes = kMiB;
constexpr std::size_t kShortestCompressed = 21;
// As Redis has them by default.
constexpr std::size_t kStreamBlockBytes = 4 * kKiB;
constexpr std::int64_t kStreamBlockEntries = 100;

void append_length(std::string& out, std::uint64_t length) {
  if (length < kLength14) return append_number<1>(out, length);
  if (length < 1U << 14) return append_number<2>(out, kLength14 << 8 | length);
  out += static_cast<char>(length <= UINT32_MAX ? kLength32 : kLength64);
  if (length <= UINT32_MAX) return append_number<4>(out, length);
  append_number<8>(out, length);
}

bool append_as_integer(std::string& out, std::string_view bytes) {
  std::int32_t number = 0;
  if (!parse_number(bytes, number) || std::to_string(number) != bytes) return false;
  const int rank = std::in_range<std::int8_t>(number) ? 0 : std::in_range<std::int16_t>(number) ? 1 : 2;
  out += static_cast<char>(kInteger8 + rank);
  append_little_endian(out, static_cast<std::uint32_t>(number), std::size_t{1} << rank);
  return true;
}

bool append_compressed(std::string& out, std::string_view bytes) {
  if (bytes.size() < kShortestCompressed) return false;
  std::string packed(bytes.size() - 4, '\0');
  packed.resize(lzf_compress(bytes.begin(), bytes.size(), packed.data(), packed.size()));
  if (packed.empty()) return false;
  out += static_cast<char>(kCompressed);
  append_length(out, packed.size());
  append_length(out, bytes.size());
  out += packed;
  return true;
}

// liblzf takes 256 KiB of stack, which a command inside a script cannot spare, so only a file is compressed.
void append_string(std::string& out, std::string_view bytes, bool may_compress = false) {
  if (append_as_integer(out, bytes) || (may_compress && append_compressed(out, bytes))) return;
  append_length(out, bytes.size());
  out += bytes;
}

void append_string(Output& out, std::string_view bytes) { append_string(out.held, bytes, out.file != nullptr); }

void append_time(std::string& out, std::int64_t time) {
  append_little_endian(out, static_cast<std::uint64_t>(time), 8);
}

void append_id(std::string& out, EntryId id) {
  append_length(out, id.time);
  append_length(out, id.sequence);
}

void append_raw_id(std::string& out, EntryId id) {
  append_number<8>(out, id.time);
  append_number<8>(out, id.sequence);
}

Encoding encoding_of(ValueType type, bool has_deadlines, Dialect dialect) {
  switch (type) {
    case ValueType::kString: return kString;
    case ValueType::kHash: return !has_deadlines ? kHash : dialect == Dialect::kValkey ? kEarlyTimedHash : kTimedHash;
    case ValueType::kList: return kList;
    case ValueType::kSet: return kSet;
    case ValueType::kSortedSet: return kSortedSet;
    case ValueType::kStream: break;
  }
  return kStream2;
}

std::string signature(unsigned version) {
  return version == kValkey9 ? fmt::format("VALKEY{:03}", version) : fmt::format("REDIS{:04}", version);
}

}  // namespace

void Output::flush() {
  if (file == nullptr) return;
  const std::uint64_t offset = std::exchange(flushed, size());
  overwrite(offset, held);
  held.clear();
}

void Output::overwrite(std::uint64_t offset, std::string_view bytes) {
  if (offset >= flushed) {
    held.replace(offset - flushed, bytes.size(), bytes);
    return;
  }
  while (!bytes.empty() && error == 0) {
    const ssize_t count = pwrite(fileno(file), bytes.begin(), bytes.size(), static_cast<off_t>(offset));
    if (count < 0) error = errno;
    offset += take_bytes(bytes, static_cast<std::size_t>(count)).size();
  }
}

ValueWriter::ValueWriter(Output& out, ValueType type, bool has_deadlines, std::optional<std::string_view> key)
    : out_(out), has_deadlines_(has_deadlines) {
  out_.held += static_cast<char>(encoding_of(type, has_deadlines, out.dialect));
  if (key) append_string(out_, *key);
  // Each deadline is stored as one more than its distance from this time, which none may precede.
  if (has_deadlines && out.dialect == Dialect::kRedis) append_time(out_.held, 1);
  if (type != ValueType::kString) begin_count();
}

void ValueWriter::begin_count() {
  out_.held += static_cast<char>(kLength64);
  count_at_ = out_.size();
  count_ = 0;
  append_number<8>(out_.held, 0);
}

void ValueWriter::count_one() {
  ++count_;
  if (out_.held.size() > kHeldBytes) out_.flush();
}

void ValueWriter::finish() {
  if (!count_at_) return;
  std::string count;
  if (*count_at_ > out_.flushed) {  // It is still at hand, and so can take its shortest form.
    append_length(count, count_);
    out_.held.replace(*count_at_ - out_.flushed - 1, 9, count);
  } else {
    append_number<8>(count, count_);
    out_.overwrite(*count_at_, count);
  }
}

void ValueWriter::element(std::string_view bytes) {
  append_string(out_, bytes);
  count_one();
}

void ValueWriter::field(std::string_view name, std::string_view value, std::optional<WallTime> deadline) {
  const bool is_redis = out_.dialect == Dialect::kRedis;
  std::int64_t time = is_redis ? 0 : -1;  // For none.
  if (deadline)
    time =
        std::clamp<std::int64_t>(deadline->time_since_epoch().count(), 1, is_redis ? kLatestFieldDeadline : INT64_MAX);
  if (has_deadlines_ && is_redis) append_length(out_.held, static_cast<std::uint64_t>(time));
  append_string(out_, name);
  append_string(out_, value);
  if (has_deadlines_ && !is_redis) append_time(out_.held, time);
  count_one();
}

void ValueWriter::scored(std::string_view member, double score) {
  append_string(out_, member);
  append_little_endian(out_.held, std::bit_cast<std::uint64_t>(score), 8);
  count_one();
}

// stream_reader.cpp has the layout.
void ValueWriter::entry(EntryId id, std::span<const std::string> fields_and_values) {
  if (block_entries_ == kStreamBlockEntries || block_.size() > kStreamBlockBytes) end_block();
  if (entries_++ == 0) first_ = id;
  std::vector<std::string> fields;
  for (std::size_t i = 0; i < fields_and_values.size(); i += 2) fields.push_back(fields_and_values[i]);
  if (block_entries_++ == 0) {
    block_id_ = id;
    block_fields_ = fields;
  }
  const bool same_fields = fields == block_fields_;
  const std::int64_t pairs = std::ssize(fields);
  block_.add(same_fields ? kEntryHasSameFields : 0);
  block_.add(static_cast<std::int64_t>(id.time - block_id_.time));
  block_.add(static_cast<std::int64_t>(id.sequence - block_id_.sequence));
  if (!same_fields) block_.add(pairs);
  for (std::size_t i = 0; i < fields_and_values.size(); ++i) {
    if (!same_fields || i % 2 == 1) block_.add(fields_and_values[i]);
  }
  block_.add(same_fields ? pairs + 3 : 2 * pairs + 4);
}

void ValueWriter::end_block() {
  if (block_entries_ == 0) return;
  constexpr std::int64_t kZero = 0;
  ListpackBuilder whole;
  whole.add(std::exchange(block_entries_, 0));
  whole.add(kZero);
  whole.add(std::ssize(block_fields_));
  for (const std::string& name : block_fields_) whole.add(name);
  whole.add(kZero);
  whole.add(std::exchange(block_, {}));
  append_length(out_.held, 16);
  append_raw_id(out_.held, block_id_);
  element(whole.block());
}

void ValueWriter::counters(const StreamCounters& counters) {
  end_block();
  finish();
  append_length(out_.held, entries_);
  for (const EntryId id : {counters.last, first_, counters.max_deleted}) append_id(out_.held, id);
  append_length(out_.held, static_cast<std::uint64_t>(counters.added));
  begin_count();
}

void ValueWriter::group(const Group& group) {
  std::string& out = out_.held;
  append_string(out, group.name);
  append_id(out, group.last);
  append_length(out, static_cast<std::uint64_t>(group.read.value_or(-1)));
  append_length(out, group.pending.size());
  std::vector<std::vector<EntryId>> owned(group.consumers.size());
  for (const Group::Pending& pending : group.pending) {
    append_raw_id(out, pending.id);
    append_time(out, pending.delivered_at);
    append_length(out, static_cast<std::uint64_t>(pending.deliveries));
    owned.at(pending.owner).push_back(pending.id);
  }
  append_length(out, group.consumers.size());
  for (std::size_t i = 0; i < owned.size(); ++i) {
    append_string(out, group.consumers[i].name);
    append_time(out, group.consumers[i].seen_at);
    append_length(out, owned[i].size());
    for (const EntryId id : owned[i]) append_raw_id(out, id);
  }
  count_one();
}

void append_library(std::string& out, std::string_view code) {
  out += static_cast<char>(kFunction);
  append_string(out, code);
}

SnapshotWriter::SnapshotWriter(std::FILE* file, Dialect dialect)
    : out_{.held = signature(kRedis70), .file = file, .dialect = dialect} {}

ValueWriter SnapshotWriter::key(Database database, std::string_view name, std::optional<WallTime> deadline,
                                ValueType type, bool has_deadlines) {
  if (std::exchange(database_, database) != database) {
    out_.held += static_cast<char>(kSelect);
    append_length(out_.held, database);
  }
  if (deadline) {
    out_.held += static_cast<char>(kDeadline);
    append_time(out_.held, deadline->time_since_epoch().count());
  }
  has_deadlines_ |= has_deadlines;
  return {out_, type, has_deadlines, name};
}

Status SnapshotWriter::status() const { return out_.error == 0 ? Status::ok() : invalid(std::strerror(out_.error)); }

Status SnapshotWriter::finish() {
  out_.held += static_cast<char>(kEnd);
  if (has_deadlines_) out_.overwrite(0, signature(out_.dialect == Dialect::kRedis ? kRedis74 : kValkey9));
  out_.flush();
  Checksum checksum;
  std::string block(kHeldBytes, '\0');
  for (std::uint64_t offset = 0; offset < out_.flushed && out_.error == 0;) {
    const ssize_t count = pread(fileno(out_.file), block.data(), block.size(), static_cast<off_t>(offset));
    if (count <= 0) {
      out_.error = count < 0 ? errno : EIO;
      break;
    }
    checksum.process_bytes(block.data(), static_cast<std::size_t>(count));
    offset += static_cast<std::uint64_t>(count);
  }
  append_little_endian(out_.held, checksum.checksum(), 8);
  out_.flush();
  return status();
}

}  // namespace ringkv::rdb
