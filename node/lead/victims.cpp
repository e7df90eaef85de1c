#include "node/lead/victims.hpp"

#include "node/store/records.hpp"

namespace ringkv {
namespace {

constexpr std::size_t kMostPassedOver = 16'384;  // The index has the deadlines of every database.

std::uint64_t bucket_of(std::uint64_t offset) { return offset / kBucket * kBucket; }

// Where the table has the region's records, between those two keys.
std::vector<KeyRange> ranges_of(Table table, const Region& region, std::string from, const std::string& to) {
  std::vector<KeyRange> ranges;
  for (Span span : region.spans()) {
    if (table == Table::kDeadlines) span = {bucket_of(span.from), bucket_of(span.to + kBucket - 1)};
    KeyRange range{std::max(from, record_key(table, span.from)), std::min(to, record_key(table, span.to))};
    if (range.from >= range.to) continue;
    from = range.to;
    ranges.push_back(std::move(range));
  }
  return ranges;
}

}  // namespace

Result<Sample> take_sample(Reader& reader, const Sampling& request) {
  const Table table = is_volatile(request.policy) ? Table::kDeadlines : values_of(request.database);
  Sample sample;
  std::size_t passed_over = 0;
  const auto visit = [&](std::string_view key, std::string_view /*value*/) {
    if (sample.keys.size() >= request.most || passed_over >= kMostPassedOver) {
      sample.next = key;
      return false;
    }
    if (table != Table::kDeadlines) {
      sample.keys.push_back({place_of_record(key)});
    } else if (auto [database, place] = key_of_deadline(key);
               database == request.database && request.region.contains(place.position())) {
      sample.keys.push_back({std::move(place), deadline_of_record(key)});
    } else {
      ++passed_over;
    }
    return true;
  };
  Status scanned = reader.scan_ranges(
      Space::kState, ranges_of(table, request.region, request.from, record_key(table, kRingSize)), visit);
  if (scanned && sample.next.empty())
    scanned = reader.scan_ranges(Space::kState, ranges_of(table, request.region, "", request.from), visit);
  if (!scanned) return scanned.error();
  sample.is_all = sample.next.empty();
  // The rest of that bucket is due later than what it has just seen there.
  if (request.policy == EvictionPolicy::kVolatileTtl && !sample.is_all && !sample.keys.empty())
    sample.next = record_key(table, bucket_of(position_of_record(sample.next).value) + kBucket);
  return sample;
}

}  // namespace ringkv
