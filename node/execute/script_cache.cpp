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
  index_[sha1] = entries_.emplace(entries_.begin(), sha1, std::move(text));
  for (; bytes_ > kMaxBytes && entries_.size() > 1; entries_.pop_back()) {
    bytes_ -= cached_bytes(*entries_.back().second);
    index_.erase(entries_.back().first);
  }
}

void ScriptCache::clear() {
  entries_.clear();
  index_.clear();
  bytes_ = 0;
  ++clearings_;
}

}  // namespace ringkv
