#include "node/register/record_cache.hpp"

#include <utility>

namespace ringkv {
namespace {

constexpr std::size_t kMaxCachedRecordBytes = 16 * kKiB;
constexpr std::size_t kSlotBytes = 256;  // Beyond the key and what bytes_of() counts.

}  // namespace

std::optional<Record> RecordCache::take(const std::string& key, const Ballot& ballot) {
  const auto found = slots_.find(key);
  if (found == slots_.end()) return std::nullopt;
  Record record = std::move(found->second.record);
  if (std::exchange(found->second.ballot, {}) != ballot) return std::nullopt;
  return record;
}

bool RecordCache::suits(const Record& record) {
  return record.content.value && bytes_of(record) <= kMaxCachedRecordBytes;
}

void RecordCache::keep(const std::string& key, const Ballot& ballot, Record record) {
  const std::size_t bytes = kSlotBytes + key.size() + bytes_of(record);
  Slot& slot = slots_[key];
  bytes_ += bytes - slot.bytes;
  slot = {ballot, std::move(record), bytes};
  while (bytes_ > max_bytes_) evict_one();
}

void RecordCache::evict_one() {
  do {
    hand_ = (hand_ + 1) % slots_.bucket_count();
  } while (slots_.begin(hand_) == slots_.end(hand_));
  const auto victim = slots_.find(slots_.begin(hand_)->first);
  bytes_ -= victim->second.bytes;
  slots_.erase(victim);
}

}  // namespace ringkv
