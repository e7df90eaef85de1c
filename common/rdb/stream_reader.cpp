#include <algorithm>

#include "common/rdb/format.hpp"
#include "common/rdb/value_reader.hpp"

// A stream is blocks of entries, counters, and groups. A block is named by an id, and is a listpack of:
//
//   head    live entries, deleted entries, the number of common fields, those fields, 0
//   entry   flags, its id less the block's, the values of the common fields or else a count and that many pairs, and
//           how many elements all this took

namespace ringkv::rdb {
namespace {

constexpr std::size_t kNoOwner = SIZE_MAX;
// Of one group. Their names may be compressed, so a small file could make it far larger.
constexpr std::size_t kMaxConsumerBytes = 4 * kMaxBlockBytes;

EntryId raw_id(ByteReader& in) { return {in.big_endian(8), in.big_endian(8)}; }

std::int64_t natural(std::uint64_t number) {
  if (number > INT64_MAX) malformed("a count in a stream is out of range");
  return static_cast<std::int64_t>(number);
}

Group::Pending& unowned(Group& group, EntryId id) {
  const auto found = std::ranges::lower_bound(group.pending, id, {}, &Group::Pending::id);
  if (found == group.pending.end() || found->id != id || found->owner != kNoOwner) {
    malformed("a consumer has an entry that is not pending, or is another's");
  }
  return *found;
}

// Redis 8.8 lets a pending entry have no owner, and shows it as that of a consumer with no name.
std::size_t nameless_consumer(Group& group) {
  const auto found = std::ranges::find(group.consumers, std::string(), &Group::Consumer::name);
  if (found != group.consumers.end()) return static_cast<std::size_t>(found - group.consumers.begin());
  group.consumers.emplace_back();
  return group.consumers.size() - 1;
}

}  // namespace

void ValueReader::stream(std::uint8_t encoding) {
  Entries entries;
  for (std::uint64_t left = length(); left > 0; --left) stream_block(entries);
  const std::int64_t stated_count = natural(length());
  StreamCounters counters{.last = entry_id(), .added = stated_count};
  if (encoding >= kStream2) {
    entry_id();  // Of the first entry.
    counters.max_deleted = entry_id();
    counters.added = natural(length());
  }
  if ((passed_over_ == 0 && stated_count != entries.count) || counters.last < entries.last) {
    malformed("a stream's counters do not fit its entries");
  }
  // Redis 7.0 let XSETID leave these two behind.
  counters.added = std::max(counters.added, stated_count);
  counters.max_deleted = std::min(counters.max_deleted, counters.last);
  require(sink_->counters(counters));

  for (std::uint64_t left = length(); left > 0; --left) {
    Group read = group(encoding);
    // The first form did not count what a group has read, which is plain only at the stream's ends.
    if (encoding == kStream1 && (entries.count == 0 || read.last <= entries.first || read.last == counters.last)) {
      read.read = read.last == counters.last ? entries.count : entries.count > 0 && read.last == entries.first ? 1 : 0;
    }
    require(sink_->group(read));
  }
  if (encoding >= kStream4) pass_over_producers();
}

void ValueReader::stream_block(Entries& entries) {
  const std::string block_name = name();
  if (block_name.size() != 16) malformed("a block of a stream is not named by an id");
  ByteReader id_bytes(block_name);
  const EntryId base = raw_id(id_bytes);
  const std::optional<std::string> bytes = block();
  if (!bytes) return;

  Unpacker items(Packing::kListpack, *bytes);
  const auto count = [&items] { return natural(static_cast<std::uint64_t>(items.next_integer())); };
  const auto take = [this, &items](std::vector<std::string>& words) {
    // Two bytes of a block can make a word.
    if (words.size() * sizeof(std::string) > kMaxBlockBytes) malformed("an entry of a stream has too many fields");
    sink_->will_unpack(words.size() * sizeof(std::string));
    words.emplace_back(items.next());
  };
  std::int64_t live = count(), deleted = count();
  std::vector<std::string> common, words;
  for (std::int64_t left = count(); left > 0; --left) take(common);
  if (count() != 0) malformed("the head of a stream's block does not end");

  while (!items.done()) {
    const std::int64_t flags = count();
    const EntryId id{base.time + static_cast<std::uint64_t>(items.next_integer()),
                     base.sequence + static_cast<std::uint64_t>(items.next_integer())};
    const bool same_fields = (flags & kEntryHasSameFields) != 0, is_deleted = (flags & kEntryDeleted) != 0;
    const std::int64_t pairs = same_fields ? std::ssize(common) : count();
    words.clear();
    for (std::int64_t i = 0; i < pairs; ++i) {
      if (!same_fields) take(words);
      if (same_fields && !is_deleted) words.push_back(common[static_cast<std::size_t>(i)]);
      take(words);
    }
    if (pairs == 0 || count() != (same_fields ? pairs + 3 : 2 * pairs + 4)) malformed("an entry has the wrong size");
    --(is_deleted ? deleted : live);
    if (is_deleted) continue;
    if (id <= entries.last) malformed("a stream's entries are out of order");
    if (entries.count++ == 0) entries.first = id;
    entries.last = id;
    require(sink_->entry(id, words));
  }
  if (live != 0 || deleted != 0) malformed("a block of a stream has not the entries that it counts");
}

Group ValueReader::group(std::uint8_t encoding) {
  const auto moment = [this] { return std::max<std::int64_t>(time(), 0); };
  Group read{.name = word(), .last = entry_id()};
  if (const std::uint64_t count = encoding >= kStream2 ? length() : UINT64_MAX; count <= INT64_MAX) {
    read.read = natural(count);
  }
  for (std::uint64_t left = length(); left > 0; --left) {
    const Group::Pending pending{raw_id(in_), moment(), natural(length()), kNoOwner};
    if (!read.pending.empty() && pending.id <= read.pending.back().id) malformed("pending entries are out of order");
    read.pending.push_back(pending);
  }
  std::size_t held = 0;
  for (std::uint64_t left = length(); left > 0; --left) {
    Group::Consumer consumer{.name = word(), .seen_at = moment()};
    consumer.active_at = encoding >= kStream3 ? time() : consumer.seen_at;
    for (std::uint64_t owned = length(); owned > 0; --owned) unowned(read, raw_id(in_)).owner = read.consumers.size();
    held += sizeof(consumer) + consumer.name.size();
    if (held > kMaxConsumerBytes) malformed("the consumers of a group take more than 256 MiB");
    sink_->will_unpack(held);
    read.consumers.push_back(std::move(consumer));
  }
  if (std::uint64_t released = encoding >= kStream5 ? length() : 0; released > 0) {
    for (const std::size_t nobody = nameless_consumer(read); released > 0; --released) {
      unowned(read, raw_id(in_)).owner = nobody;
    }
  }
  if (std::ranges::count(read.pending, kNoOwner, &Group::Pending::owner) > 0) malformed("a pending entry has no owner");
  return read;
}

// What XADD's option IDMP remembers, for a few minutes, to tell a repeat. ringkv has no such option.
void ValueReader::pass_over_producers() {
  length();  // For how long,
  length();  // and how many.
  for (std::uint64_t producers = length(); producers > 0; --producers) {
    name();
    for (std::uint64_t remembered = length(); remembered > 0; --remembered) {
      name();
      entry_id();
    }
  }
  length();  // How many were added,
  length();  // and how many were repeats.
}

}  // namespace ringkv::rdb
