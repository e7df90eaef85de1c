#include "tests/data/memory_store.hpp"

#include <iterator>
#include <sstream>

namespace ringkv::test {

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

void MemoryStore::commit(data::Transaction& transaction) {
  for (const data::Key& key : transaction.keys()) {
    if (!key.changed()) continue;
    Record& record = records[{key.database(), key.name()}];
    if (record.head.object != key.head().object) record.pages.clear();
    record.head = key.head();
    for (const auto& [id, page] : key.pages()) {
      if (!page.changed) continue;
      ++pages_written;
      record.pages[id] = page.bytes;
      if (!page.bytes) record.pages.erase(id);
    }
  }
  transaction.clear();
}

std::string MemoryStore::call(const data::Args& args) {
  const Result<const data::Command*> command = data::look_up(args);
  if (!command) return '-' + command.error().message + "\r\n";
  data::Transaction transaction(*this);
  data::Writer out;
  data::Call running{transaction, 0, args, out};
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
