#include "common/wire/activity_report.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <map>
#include <numeric>

namespace ringkv {
namespace {

constexpr std::uint64_t kSteps = 8;
// More than anyone is shown, so that some are left for a user who may read only a few.
constexpr std::size_t kMostHotKeys = 256, kMostSlowRequests = 32;
constexpr std::uint64_t kConvincingSamples = 8;
constexpr double kNotableShare = 0.1;

template <class Number>
void add_each(std::vector<Number>& sums, const std::vector<Number>& more) {
  sums.resize(std::max(sums.size(), more.size()));
  for (std::size_t i = 0; i < more.size(); ++i) sums[i] += more[i];
}

template <class T, class Measure>
void keep_greatest(std::vector<T>& all, std::size_t most, Measure measure) {
  std::ranges::stable_sort(all, std::greater(), measure);
  all.resize(std::min(all.size(), most));
}

// Whether it begins with U+202A to U+202E or U+2066 to U+2069, by which a name could read backwards, as another.
bool turns_direction(std::string_view text) {
  if (text.size() < 3) return false;
  const std::string_view first = text.substr(0, 3);
  return ("\xe2\x80\xaa" <= first && first <= "\xe2\x80\xae") || ("\xe2\x81\xa6" <= first && first <= "\xe2\x81\xa9");
}

std::vector<CommandTimes> sum_of_commands(const std::vector<Activity>& parts) {
  std::map<std::pair<std::string, bool>, CommandTimes> sums;
  for (const Activity& part : parts) {
    for (const CommandTimes& more : part.commands) {
      CommandTimes& sum =
          sums.try_emplace({more.name, more.native}, CommandTimes{more.name, more.native}).first->second;
      sum.calls += more.calls;
      sum.errors += more.errors;
      sum.longest = std::max(sum.longest, more.longest);
      add_each(sum.buckets, more.buckets);
    }
  }
  std::vector<CommandTimes> all;
  for (auto& [name, sum] : sums) all.push_back(std::move(sum));
  keep_greatest(all, SIZE_MAX, [](const CommandTimes& each) { return quantile(each, 0.99); });
  return all;
}

std::vector<HotKey> sum_of_keys(const std::vector<Activity>& parts) {
  std::map<KeyLabel, HotKey> sums;
  for (const Activity& part : parts) {
    for (const HotKey& more : part.hot_keys) {
      HotKey& sum = sums[more.key];
      sum = {more.key, sum.uses + more.uses, sum.writes + more.writes, sum.samples + more.samples};
    }
  }
  std::vector<HotKey> all;
  for (auto& [key, sum] : sums) all.push_back(std::move(sum));
  keep_greatest(all, kMostHotKeys, &HotKey::uses);
  return all;
}

}  // namespace

Duration total_of(const std::vector<Duration>& spent) { return std::reduce(spent.begin(), spent.end()); }

std::string describe_spent(const std::vector<Duration>& spent) {
  const Duration total = std::max(total_of(spent), Duration(1));
  std::vector<std::size_t> order(std::min(spent.size(), kHoldups.size()));
  std::iota(order.begin(), order.end(), 0);
  keep_greatest(order, 3, [&spent](std::size_t index) { return spent[index]; });
  std::string text;
  for (const std::size_t index : order) {
    const double share = (spent[index] / 1.0s) / (total / 1.0s);
    if (share < kNotableShare) break;
    text += fmt::format("{}{} {:.0f}%", text.empty() ? "" : ", ", kHoldups.at(index).phrase, 100 * share);
  }
  return text;
}

std::size_t bucket_of(Duration time) {
  const auto micros = static_cast<std::uint64_t>(std::max(time, Duration()).count());
  const std::uint64_t shift = std::bit_width(micros / (2 * kSteps));
  return std::min(kTimeBuckets - 1, (shift * kSteps) + (micros >> shift));
}

Duration quantile(const CommandTimes& times, double fraction) {
  const double rank = std::max(std::ceil(fraction * static_cast<double>(times.calls)), 1.0);
  std::uint64_t seen = 0;
  for (std::uint64_t bucket = 0; bucket < std::min(times.buckets.size(), kTimeBuckets - 1); ++bucket) {
    seen += times.buckets[bucket];
    if (static_cast<double>(seen) < rank) continue;
    const std::uint64_t shift = std::max(bucket / kSteps, std::uint64_t{1}) - 1;
    return std::min(times.longest, Duration(((bucket - (shift * kSteps) + 1) << shift) - 1));
  }
  return times.longest;
}

double per_second(const Activity& activity, std::uint64_t count) {
  return static_cast<double>(count) / std::max<double>(activity.window / 1.0s, 1);
}

std::string format_figure(double figure) {
  return fmt::format("{:.{}f}", figure, figure >= 100 || figure == 0 ? 0 : figure >= 10 ? 1 : 2);
}

std::string name_of(const KeyLabel& key, std::size_t most_bytes) {
  const std::string_view kept = std::string_view(key.name).substr(0, most_bytes);
  std::string shown;
  for (std::string_view rest = kept; !rest.empty();) {
    const bool turns = turns_direction(rest);
    for (const char byte : rest.substr(0, turns ? 3 : 1))
      shown += turns ? fmt::format("\\x{:02x}", static_cast<unsigned char>(byte)) : std::string(1, byte);
    rest.remove_prefix(turns ? 3 : 1);
  }
  return kept.size() < key.bytes ? shown + "..." : shown;
}

Activity sum_of(std::vector<Activity> parts) {
  Activity all{.commands = sum_of_commands(parts), .hot_keys = sum_of_keys(parts)};
  for (Activity& part : parts) {
    all.window = std::max(all.window, part.window);
    add_each(all.calls_by_second, part.calls_by_second);
    add_each(all.errors_by_second, part.errors_by_second);
    all.slow_count += part.slow_count;
    add_each(all.slow_spent, part.slow_spent);
    std::ranges::move(part.slowest, std::back_inserter(all.slowest));
    std::ranges::move(part.nodes, std::back_inserter(all.nodes));
  }
  keep_greatest(all.slowest, kMostSlowRequests, [](const SlowRequest& each) { return total_of(each.spent); });
  std::ranges::sort(all.nodes, {}, &NodeActivity::name);
  return all;
}

void drop_chance_keys(Activity& activity) {
  std::erase_if(activity.hot_keys,
                [](const HotKey& each) { return each.samples < kConvincingSamples && each.uses > 2 * each.samples; });
}

}  // namespace ringkv
