#include "client/rows/snapshot_builder.hpp"

#include <map>

#include "client/rows/errors.hpp"
#include "common/base/bytes.hpp"

namespace ringkv::rows {
namespace {

// PartOrder has vouched for both.
rdb::EntryId id_in(const std::string& word) {
  const auto [time, sequence] = parse_stream_id(word).value_or(std::pair(0, 0));
  return {time, sequence};
}
std::optional<std::int64_t> number_in(const std::string& word) {
  std::int64_t number = 0;
  return parse_number(word, number) ? std::optional(number) : std::nullopt;
}

void write_element(rdb::ValueWriter& value, ValueType type, const Element& words) {
  if (type == ValueType::kStream) return value.entry(id_in(words[0]), std::span(words).subspan(1));
  if (type == ValueType::kSortedSet) return value.scored(words[0], parse_score(words[1]).value());
  if (type != ValueType::kHash) return value.element(words[0]);
  std::optional<WallTime> deadline;
  if (words.size() > kFieldDeadlineWord) deadline.emplace(WallTime::duration(*number_in(words[kFieldDeadlineWord])));
  value.field(words[0], words[1], deadline);
}

// The format has a key's deadline, and whether any of its fields has one, before its elements. Rows tell those last, so
// the earlier parts of a large key wait on disk.
class KeyWriter {
 public:
  Status add(Row& row, const std::string& directory) {
    for (const Element& element : row.sections[kElements]) {
      has_deadlines_ |= row.type == ValueType::kHash && element.size() > kFieldDeadlineWord;
    }
    add_stream_sections(row);
    if (row.offset) {
      bitmap_.resize(std::max<std::size_t>(bitmap_.size(), *row.offset + row.value.size()));
      bitmap_.replace(*row.offset, row.value.size(), row.value);
      return Status::ok();
    }
    if (!row.more) return Status::ok();
    if (!earlier_) {
      Result<Spool> spool = Spool::create("a large key", directory);
      if (!spool) return spool.error();
      earlier_ = std::move(*spool);
    }
    std::string bytes;
    for (const Element& element : row.sections[kElements]) {
      append_number<4>(bytes, element.size());
      for (const std::string& word : element) {
        append_number<4>(bytes, word.size());
        bytes += word;
      }
    }
    return earlier_->append(bytes);
  }

  Status finish(const Row& last, rdb::SnapshotWriter& snapshot) {
    rdb::ValueWriter value = snapshot.key(last.database, last.key, last.deadline, last.type, has_deadlines_);
    if (last.type == ValueType::kString) value.element(last.offset ? bitmap_ : last.value);
    if (Status written = earlier_ ? write_earlier(value, last.type) : Status::ok(); !written) return written;
    for (const Element& element : last.sections[kElements]) write_element(value, last.type, element);
    if (last.type == ValueType::kStream) value.counters(counters_);
    for (auto& [name, group] : groups_) {
      std::ranges::sort(group.whole.pending, {}, &rdb::Group::Pending::id);
      value.group(group.whole);
    }
    value.finish();
    return Status::ok();
  }

 private:
  struct Group {
    rdb::Group whole;
    std::map<std::string, std::size_t> consumers;

    std::size_t index_of(const std::string& consumer) {
      const auto [place, is_new] = consumers.try_emplace(consumer, consumers.size());
      if (is_new) whole.consumers.push_back({consumer});
      return place->second;
    }
  };

  void add_stream_sections(const Row& row) {
    for (const Element& ids : row.sections[kStreamIds]) {
      counters_ = {id_in(ids[0]), id_in(ids[2]), number_in(ids[1]).value_or(0)};
    }
    for (const Element& words : row.sections[kGroups]) {
      groups_[words[0]].whole = {words[0], id_in(words[1]), number_in(words[2])};
    }
    for (const Element& words : row.sections[kConsumers]) {
      Group& group = groups_.at(words[0]);
      const std::size_t index = group.index_of(words[1]);
      group.whole.consumers[index].seen_at = *number_in(words[2]);
    }
    for (const Element& words : row.sections[kPending]) {
      Group& group = groups_.at(words[0]);
      group.whole.pending.push_back(
          {id_in(words[1]), *number_in(words[3]), *number_in(words[4]), group.index_of(words[2])});
    }
  }

  Status write_earlier(rdb::ValueWriter& value, ValueType type) try {
    for (rdb::ByteReader in(earlier_->reader()); !in.at_end();) {
      Element element(in.big_endian(4));
      for (std::string& word : element) word = in.take(in.big_endian(4));
      write_element(value, type, element);
    }
    return Status::ok();
  } catch (const rdb::Stopped& stopped) {
    return stopped.error;
  }

  std::optional<Spool> earlier_;
  std::string bitmap_;  // A string is compressed whole.
  bool has_deadlines_ = false;
  rdb::StreamCounters counters_;
  std::map<std::string, Group> groups_;
};

}  // namespace

Result<Spool> build_snapshot(RowSource& source, const std::string& directory, rdb::Dialect dialect) {
  Result<Spool> spool = Spool::create("the snapshot", directory);
  if (!spool) return spool;
  rdb::SnapshotWriter snapshot(spool->file(), dialect);
  const auto on_disk = [&](const Status& status) -> Status { return status ? status : spool->failure(status.error()); };
  PartOrder order;
  KeyWriter key;
  Status status = source.read([&](Row row) -> Status {
    if (row.library_name()) snapshot.library(row.value);
    if (row.database == kScriptRows) return Status::ok();
    if (row.part == 1) key = {};
    Status added = order.check(row);
    if (added) added = key.add(row, directory);
    if (added && row.completes_key()) added = key.finish(row, snapshot);
    return added ? on_disk(snapshot.status()) : added;
  });
  if (status) status = order.finish();
  if (status) status = on_disk(snapshot.finish());
  if (!status) return status.error();
  return spool;
}

}  // namespace ringkv::rows
