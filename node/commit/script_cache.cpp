#include "node/commit/script_cache.hpp"

namespace ringkv {
namespace {

std::size_t cached_bytes(const std::string& script) { return 320 + script.size(); }

}  // namespace

data::Bytes ScriptCache::find(const std::string& sha1) {
  const auto found = index_.find(sha1);
  if (found == index_.end()) return nullptr;
  entries_.splice(entries_.begin(), entries_, found->second);
  return found->second->text;
}

void ScriptCache::add(const std::string& sha1, data::Bytes text, std::uint64_t as_of) {
  if (as_of != clearings_ || index_.contains(sha1)) return;
  bytes_ += cached_bytes(*text);
  gauges_.cached_bytes += cached_bytes(*text);
  ++gauges_.cached;
  index_[sha1] = entries_.insert(entries_.begin(), {sha1, std::move(text)});
  while (bytes_ > kMaxBytes && entries_.size() > 1) drop(std::prev(entries_.end()));
}

void ScriptCache::drop(Entries::iterator entry) {
  bytes_ -= cached_bytes(*entry->text);
  gauges_.cached_bytes -= cached_bytes(*entry->text);
  --gauges_.cached;
  index_.erase(entry->sha1);
  entries_.erase(entry);
}

void ScriptCache::forget(const std::string& sha1) {
  if (const auto found = index_.find(sha1); found != index_.end()) drop(found->second);
  ++clearings_;
}

void ScriptCache::clear() {
  while (!entries_.empty()) drop(entries_.begin());
  ++clearings_;
}

bool ScriptCache::note_run(const std::string& sha1, Instant now) {
  if (!find(sha1)) return false;
  entries_.front().last_run = now;
  return true;
}

bool ScriptCache::ran_within(const std::string& sha1, Duration period, Instant now) const {
  const auto found = index_.find(sha1);
  return found != index_.end() && found->second->last_run && now - *found->second->last_run < period;
}

}  // namespace ringkv
