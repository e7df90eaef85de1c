#include "node/execute/script_cache.hpp"

namespace ringkv {
namespace {

std::size_t cached_bytes(const std::string& script) { return 320 + script.size(); }

}  // namespace

data::Bytes ScriptCache::find(const std::string& sha1) {
  const auto found = index_.find(sha1);
  if (found == index_.end()) return nullptr;
  entries_.splice(entries_.begin(), entries_, found->second);
  return found->second->second;
}

void ScriptCache::add(const std::string& sha1, data::Bytes text, std::uint64_t as_of) {
  if (as_of != clearings_ || index_.contains(sha1)) return;
  bytes_ += cached_bytes(*text);
  gauges_.cached_bytes += cached_bytes(*text);
  ++gauges_.cached;
  index_[sha1] = entries_.emplace(entries_.begin(), sha1, std::move(text));
  while (bytes_ > kMaxBytes && entries_.size() > 1) drop_oldest();
}

void ScriptCache::drop_oldest() {
  const auto& [sha1, text] = entries_.back();
  bytes_ -= cached_bytes(*text);
  gauges_.cached_bytes -= cached_bytes(*text);
  --gauges_.cached;
  index_.erase(sha1);
  entries_.pop_back();
}

void ScriptCache::clear() {
  while (!entries_.empty()) drop_oldest();
  ++clearings_;
}

}  // namespace ringkv
