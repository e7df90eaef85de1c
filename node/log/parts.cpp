#include "node/log/parts.hpp"

#include <algorithm>

namespace ringkv {

Part clip(const Part& part, const Region& region) {
  Part clipped{part.region.empty() ? region : part.region & region, part.start, part.end, part.commit};
  RINGKV_CHECK(!clipped.region.empty());
  if (clipped.region == part.region) return part;
  for (const Entry& entry : part.entries) {
    if (Slice effects = clip(entry.effects, clipped.region))
      clipped.entries.push_back({entry.stamp, std::move(effects)});
  }
  return clipped;
}

std::vector<Part> clip(const std::vector<Part>& parts, const Region& held) {
  std::vector<Part> clipped;
  for (const Part& part : parts) {
    if (part.region.empty() || part.region.overlaps(held)) clipped.push_back(clip(part, held));
    if (part.region.empty()) clipped.back().region = {};
  }
  return clipped;
}

std::vector<Part> span_by_span(const std::vector<Part>& parts, const Region& held) {
  std::vector<Part> singles;
  for (const Part& part : parts) {
    const Region& region = part.region.empty() ? held : part.region;
    for (const Span& span : region.spans())
      singles.push_back(clip(part, region.spans().size() == 1 ? region : Region(span)));
  }
  return singles;
}

void keep_committed(Part& part) {
  part.end = std::min(part.end, part.commit);
  std::erase_if(part.entries, [&part](const Entry& entry) { return entry.stamp > part.end; });
}

std::vector<Part> extended(const std::vector<Part>& parts, const std::vector<Part>& more) {
  std::vector<Part> all;
  for (const Part& next : more) {
    Region rest = next.region;
    for (const Part& earlier : parts) {
      if (!earlier.region.overlaps(next.region)) continue;
      rest = rest - earlier.region;
      Part& both = all.emplace_back(clip(earlier, next.region));
      if (next.end < earlier.end) continue;  // The source has restarted, and forgotten what is committed.
      Part added = clip(next, earlier.region);
      std::ranges::move(added.entries, std::back_inserter(both.entries));
      both.end = next.end;
      both.commit = next.commit;
    }
    if (!rest.empty()) all.push_back(clip(next, rest));
  }
  return all;
}

std::vector<Progress> progress_after(const std::vector<Part>& parts) {
  std::vector<Progress> progress;
  for (const Part& part : parts) {
    for (const Span& span : part.region.spans()) progress.push_back({span, part.end, part.end});
  }
  return progress;
}

}  // namespace ringkv
