#include "node/redis/slow_log.hpp"

#include <algorithm>

namespace ringkv::redis {
namespace {

// Ids stay below 2^53, which JavaScript and Lua hold exactly, until 2060.
constexpr WallTime kFirstTick = std::chrono::sys_days(std::chrono::year(2026) / 1 / 1);
constexpr std::int64_t kTicksPerMillisecond = 8, kPlaces = 1024;
constexpr std::size_t kMostBytesListed = 16 * kMiB;

}  // namespace

Args words_of_gist(std::string_view gist) {
  Args words;
  for (std::size_t at = gist.find('$'); at < gist.size();) {
    const std::size_t end = std::min(gist.find('\r', at), gist.size());
    const std::int64_t size = parse_integer(gist.substr(at + 1, end - at - 1)).value_or(-1);
    if (size < 0 || end + 2 > gist.size()) break;
    at = end + 2 + words.emplace_back(gist.substr(end + 2, static_cast<std::size_t>(size))).size() + 2;
  }
  return words;
}

std::int64_t SlowLog::add(SlowEntry entry, std::size_t weight, std::size_t place) {
  const std::scoped_lock lock(mutex_);
  last_tick_ = std::max(last_tick_ + 1, (entry.at - kFirstTick) / 1ms * kTicksPerMillisecond);
  const std::int64_t id = (last_tick_ * kPlaces) + (static_cast<std::int64_t>(place) % kPlaces);
  entry.id = id;
  rows_.push_front({std::move(entry), weight});
  while (std::ssize(rows_) > max_rows) rows_.pop_back();
  return id;
}

void SlowLog::join(std::int64_t id, Duration time, std::size_t weight, std::string gist) {
  const std::scoped_lock lock(mutex_);
  const auto row = std::ranges::lower_bound(rows_, id, std::greater(), [](const Row& each) { return each.entry.id; });
  if (row == rows_.end() || row->entry.id != id) return;
  ++row->entry.others;
  row->entry.time = std::max(row->entry.time, time);
  if (weight <= row->weight) return;
  row->weight = weight;
  row->entry.gist = std::move(gist);
}

std::vector<SlowEntry> SlowLog::latest(std::size_t most) const {
  const std::scoped_lock lock(mutex_);
  std::vector<SlowEntry> entries;
  for (std::size_t bytes = 0; entries.size() < std::min(most, rows_.size()) && bytes < kMostBytesListed;) {
    const SlowEntry& entry = entries.emplace_back(rows_[entries.size()].entry);
    bytes += sizeof(SlowEntry) + entry.gist.size() + entry.client_name.size();
  }
  return entries;
}

std::size_t SlowLog::size() const {
  const std::scoped_lock lock(mutex_);
  return rows_.size();
}

void SlowLog::clear() {
  const std::scoped_lock lock(mutex_);
  rows_.clear();
}

}  // namespace ringkv::redis
