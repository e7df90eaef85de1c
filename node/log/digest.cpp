#include "node/log/digest.hpp"

#include <xxhash.h>

#include "node/probes.hpp"
#include "node/store/records.hpp"

namespace ringkv {
namespace {

constexpr Duration kMaxWaitForStamp = 500ms;

std::uint64_t hash_of(std::string_view bytes, std::uint64_t seed = 0) {
  return XXH3_64bits_withSeed(bytes.data(), bytes.size(), seed);
}

Result<Digest> digest_of(Reader& reader, const Examine& request) {
  Digest digest;
  const auto add = [&](std::string_view key, std::string_view value) {
    digest.keys += counts_as_key(key, value) ? 1 : 0;
    digest.hash = hash_of(value, hash_of(key, digest.hash));
    if (request.itemize) digest.items.insert(digest.items.end(), {hash_of(key), hash_of(value)});
    return true;
  };
  const Status scanned = reader.scan(Space::kState, value_key(request.range.from), value_key(request.range.to), add);
  if (!scanned) return scanned.error();
  return digest;
}

}  // namespace

Task<Message> examine(Replica& replica, Examine request) {
  const Context& context = replica.context;
  const Stamp stamp{request.claim.ballot, request.sequence};
  std::shared_ptr<Reader> reader = co_await replica.pin_at(stamp, context.now() + kMaxWaitForStamp);
  if (!reader) co_return Digest{.behind = true};
  auto read = [reader, request](Engine&) { return digest_of(*reader, request); };
  Result<Digest> digest = co_await context.store.read(std::move(read));
  if (!digest) co_return Digest{.damaged = true};
  co_return std::move(*digest);
}

Result<Listing> list_keys(Reader& reader, const Range& range, const Limits& limits) {
  Listing listing{.end = range.to};
  std::size_t bytes = 0;
  const auto add = [&](std::string_view key, std::string_view value) {
    if (listing.rows.size() >= limits.chunk_keys || bytes >= limits.chunk_bytes) {
      listing.end = place_of_record(key);
      return false;
    }
    if (counts_as_key(key, value)) listing.rows.push_back({place_of_record(key), hash_of(value)});
    bytes += key.size() + value.size();
    return true;
  };
  const Status scanned = reader.scan(Space::kState, value_key(range.from), value_key(range.to), add);
  if (!scanned) return scanned.error();
  return listing;
}

Task<Result<std::int64_t>> count_keys(const Context& context, std::shared_ptr<Reader> reader, Span span) {
  std::int64_t keys = 0;
  for (Range range{{span.from}, {span.to}}; range.from < range.to;) {
    auto read = [reader, range, limits = context.limits()](Engine&) { return list_keys(*reader, range, limits); };
    Result<Listing> listing = co_await context.store.read(std::move(read));
    if (!listing) co_return listing.error();
    keys += std::ssize(listing->rows);
    range.from = std::move(listing->end);
  }
  co_return keys;
}

Task<void> recount(Replica& replica) {
  const auto uncounted = [](const Segment& segment) { return segment.marks.keys == Marks::kUncounted; };
  const auto first = std::ranges::find_if(replica.history.segments, uncounted);
  if (first == replica.history.segments.end() || replica.frozen) co_return;
  const Span span = first->span();
  first->drift = 0;
  std::shared_ptr<Reader> reader = co_await replica.context.store.pin();
  const Result<std::int64_t> keys = co_await count_keys(replica.context, std::move(reader), span);
  for (Segment& segment : replica.history.segments) {
    if (!keys || segment.span() != span || !uncounted(segment)) continue;
    reached(Path::kRecounted);
    segment.marks.keys = *keys + segment.drift;
  }
}

}  // namespace ringkv
