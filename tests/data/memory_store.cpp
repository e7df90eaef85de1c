#include "tests/data/memory_store.hpp"
#include "common/base/check.hpp"
#include "node/data/hash.hpp"
#include "node/data/string_value.hpp"

#include <algorithm>
#include <iterator>
#include <sstream>

namespace ringkv::test {
namespace {

// So every test of a command also tests what it says that the key weighs. Small keys keep that cheap.
void check_weight(const MemoryStore::Record& record) {
  constexpr std::size_t kMostPages = 200;
  if (!record.head.measured || record.pages.size() > kMostPages) return;
  std::size_t bytes = 0;
  for (const auto& [id, page] : record.pages) bytes += page->size();
  if (record.head.type == data::Type::kString) bytes = data::strings::length(record.head);
  RINGKV_CHECK(std::cmp_equal(record.head.page_bytes, bytes), record.head.page_bytes, bytes);
}

}  // namespace

data::Head MemoryStore::read_head(Database database, const std::string& name) {
  const auto found = records.find({database, name});
  return found == records.end() ? data::Head{} : found->second.head;
}

data::Bytes MemoryStore::read_page(const data::Key& key, data::PageId page) {
  ++pages_read;
  const auto& pages = records.at({key.database(), key.name()}).pages;
  const auto found = pages.find(page);
  return found == pages.end() ? nullptr : found->second;
}

Instant MemoryStore::clock() const {
  return Instant(std::chrono::duration_cast<Duration>(std::chrono::steady_clock::now().time_since_epoch()));
}

void MemoryStore::note_event(const data::Key& key, data::Event kind, std::string_view event) {
  if (keeps_events && key.database() < kDatabases)
    events.push_back({kind, std::string(event), key.database(), key.name()});
}

std::int64_t MemoryStore::count_keys(Database database) {
  return std::ranges::count_if(records,
                               [&](const auto& row) { return row.first.first == database && row.second.head.bytes; });
}

data::KeyListing MemoryStore::list_keys(Database database, std::uint64_t from, std::string_view prefix,
                                        std::size_t limit) {
  data::KeyListing listing;
  for (const auto& [key, record] : records) {
    const std::uint64_t offset = offset_of(key.second);
    if (key.first == database && record.head.bytes && offset >= from && key.second.starts_with(prefix))
      listing.keys.push_back({offset, key.second, data::value_type_of(record.head.type), data::end_of(record.head)});
  }
  std::ranges::sort(listing.keys);
  if (listing.keys.size() > limit) listing.next = listing.keys[limit - 1].offset + 1;
  std::erase_if(listing.keys, [&listing](const data::ListedKey& key) { return key.offset >= listing.next; });
  return listing;
}

std::uint64_t MemoryStore::offset_of(const std::string& name) const {
  return std::hash<std::string>()(name) % kRingSize;
}

void MemoryStore::commit(data::Transaction& transaction) {
  for (auto row = records.begin(); transaction.flushed() != 0 && row != records.end(); ++row) {
    Record& record = row->second;
    if ((transaction.flushed() & data::only(row->first.first)) != 0 && record.head.bytes)
      record = {{.revision = record.head.revision + 1}};
  }
  for (Database database = 0; transaction.records && database < kDatabases; ++database) {
    if ((transaction.flushed() & data::only(database)) != 0) changes.push_back({database});
  }
  for (const data::Key& key : transaction.keys()) {
    if (!key.changed()) continue;
    if (transaction.records) changes.push_back({key.database(), key.name(), std::string(key.recording().commands())});
    Record& record = records[{key.database(), key.name()}];
    if (record.head.object != key.head().object) record.pages.clear();
    record.head = key.head();
    for (const auto& [id, page] : key.pages()) {
      if (!page.changed) continue;
      ++pages_written;
      record.pages[id] = page.bytes;
      if (!page.bytes) record.pages.erase(id);
    }
    check_weight(record);
  }
  transaction.clear();
}

std::string MemoryStore::call(const data::Args& args, Database database) {
  const Result<const data::Command*> command = data::look_up(args);
  if (!command) return '-' + command.error().message + "\r\n";
  data::Transaction transaction(*this);
  data::Writer out;
  data::Call running{transaction, database, args, out};
  try {
    data::run(**command, running);
  } catch (const data::Interrupted& interrupted) {
    return "-ERR " + interrupted.error.message + "\r\n";
  }
  commit(transaction);
  return std::move(out.bytes);
}

data::Args words_of(const std::string& line) {
  std::istringstream words(line);
  return {std::istream_iterator<std::string>(words), {}};
}

}  // namespace ringkv::test
