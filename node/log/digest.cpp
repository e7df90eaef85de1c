#include "node/log/digest.hpp"

#include <xxhash.h>

#include "node/base/probes.hpp"
#include "node/log/key_tally.hpp"
#include "node/store/records.hpp"

namespace ringkv {
namespace {

constexpr Duration kMaxWaitForStamp = 500ms;

std::uint64_t hash_of(std::string_view bytes, std::uint64_t seed = 0) {
  return XXH3_64bits_withSeed(bytes.data(), bytes.size(), seed);
}

// The other records are only bookkeeping, and a stale deadline may differ.
Status scan_keys_and_pages(Reader& reader, const Span& span, std::string_view from, const Reader::Visitor& visit) {
  return scan_records(reader, Region(span), std::max(std::string(from), record_key(Table::kValues, 0)), visit);
}

struct CountedChunk {
  KeyCounts keys;
  std::string next;  // Empty after the last.
};

Result<CountedChunk> count_chunk(Reader& reader, const Span& span, const std::string& from, const Limits& limits) {
  CountedChunk chunk;
  std::size_t rows = 0;
  const Status scanned = scan_keys_and_pages(reader, span, from, [&](std::string_view key, std::string_view value) {
    const std::optional<Database> database = database_of_value(key);
    if (database && ++rows > limits.chunk_keys) chunk.next = key;
    if (database && chunk.next.empty()) count_record(chunk.keys, *database, key, value);
    return database && chunk.next.empty();
  });
  if (!scanned) return scanned.error();
  return chunk;
}

Result<Digest> digest_of(Reader& reader, const Examine& request) {
  Digest digest;
  const auto add = [&](std::string_view key, std::string_view value) {
    if (!request.to.empty() && key >= request.to) return false;
    digest.keys += database_of_value(key) ? 1 : 0;
    digest.hash = hash_of(value, hash_of(key, digest.hash));
    if (request.itemize) digest.items.insert(digest.items.end(), {hash_of(key), hash_of(value)});
    return true;
  };
  const Status scanned = scan_keys_and_pages(reader, request.span, request.from, add);
  if (!scanned) return scanned.error();
  return digest;
}

void forget_counts(Replica& replica, const Span& span) {
  replica.history.for_each_stretch(Region(span), [&span](Stretch& stretch) {
    if ((stretch.span & span) == stretch.span) stretch.counted = stretch.miscounted = false;
  });
}

}  // namespace

Task<Message> examine(Replica& replica, Examine request) {
  const Context& context = replica.context;
  if (replica.reloading) co_return Digest{.behind = true};
  if (request.recount) {
    forget_counts(replica, request.span);
    co_return Digest{};
  }
  const Stamp stamp{request.claim.ballot, request.sequence};
  const Region region(request.span);
  const std::optional<PinnedRecords> pinned = co_await replica.pin_at(region, stamp, context.now() + kMaxWaitForStamp);
  if (!pinned) co_return Digest{.behind = true};
  auto read = [reader = pinned->reader, request](Engine&) { return digest_of(*reader, request); };
  Result<Digest> digest = co_await context.store.read(std::move(read));
  if (!digest) co_return Digest{.damaged = true};
  const std::optional<KeyCounts> counts = counted_in(pinned->marks, request.span);
  digest->miscounted = replica.history.any_stretch(region, &Stretch::miscounted);
  digest->counted = counts.has_value();
  digest->span_keys = counts ? counts->total() : 0;
  co_return std::move(*digest);
}

Result<std::string> end_of_chunk(Reader& reader, const Span& span, std::string_view from, const Limits& limits) {
  std::string end;
  std::size_t rows = 0, bytes = 0;
  const Status scanned = scan_keys_and_pages(reader, span, from, [&](std::string_view key, std::string_view value) {
    if (++rows > limits.chunk_keys || bytes >= limits.chunk_bytes) end = key;
    bytes += key.size() + value.size();
    return end.empty();
  });
  if (!scanned) return scanned.error();
  return end;
}

Result<Listing> list_keys(Reader& reader, const Range& range, const Limits& limits) {
  Listing listing{.end = range.to};
  std::size_t rows = 0, bytes = 0;
  const auto add = [&](std::string_view key, std::string_view value) {
    if (++rows > limits.chunk_keys || bytes >= limits.chunk_bytes) {
      listing.end = place_of_record(key);
      return false;
    }
    listing.rows.push_back({place_of_record(key)});
    bytes += key.size() + value.size();
    return true;
  };
  // Any database may bring the end nearer, which drops the rows past it.
  for (Database database = 0; database < kDatabases; ++database) {
    rows = bytes = 0;
    const Status scanned =
        reader.scan(Space::kState, value_key(range.from, database), value_key(listing.end, database), add);
    if (!scanned) return scanned.error();
  }
  std::erase_if(listing.rows, [&listing](const Listing::Row& row) { return row.place >= listing.end; });
  return listing;
}

Task<Result<KeyCounts>> count_keys(const Context& context, std::shared_ptr<Reader> reader, Span span) {
  KeyCounts keys;
  for (std::string from;;) {
    auto read = [reader, span, from, limits = context.limits()](Engine&) {
      return count_chunk(*reader, span, from, limits);
    };
    Result<CountedChunk> chunk = co_await context.store.read(std::move(read));
    if (!chunk) co_return chunk.error();
    keys.add(chunk->keys);
    if (chunk->next.empty()) co_return keys;
    from = std::move(chunk->next);
  }
}

Task<void> recount(Replica& replica) {
  const auto is_due = [past_gate = replica.context.ring->is_past_gate()](const Stretch& stretch) {
    return !stretch.counted || (past_gate && !stretch.keys.weighed);
  };
  std::vector<Span> uncounted;
  replica.history.for_each_stretch(replica.region, [&](const Stretch& stretch) {
    if (is_due(stretch)) uncounted.push_back(stretch.span);
  });
  for (const Span span : uncounted) {
    const auto find = [&replica, &is_due, span] {
      Stretch* found = nullptr;
      replica.history.for_each_stretch(Region(span), [&](Stretch& stretch) {
        if (stretch.span == span && is_due(stretch)) found = &stretch;
      });
      return found;
    };
    const Stretch* first = find();
    if (first == nullptr || replica.frozen) continue;
    const Stretch before = *first;
    std::shared_ptr<Reader> reader = co_await replica.context.store.pin();
    const Result<KeyCounts> keys = co_await count_keys(replica.context, std::move(reader), span);
    Stretch* stretch = find();
    if (!keys || stretch == nullptr || stretch->sweeps != before.sweeps) continue;
    reached(Path::kRecounted);
    stretch->keys.add(before.keys, -1);
    stretch->keys.add(*keys);
    stretch->counted = true;
    stretch->keys.weighed = stretch->unweighed_changes == before.unweighed_changes;
  }
}

}  // namespace ringkv
