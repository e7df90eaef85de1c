#include "node/lead/weights.hpp"

#include "node/store/records.hpp"

namespace ringkv {
namespace {

constexpr Duration kMaxWaitForKey = 1s;

void add_weighed(KeyCounts& keys, const Summary& summary) {
  for (const Stretch& stretch : summary.stretches) {
    if (stretch.counted && stretch.keys.weighed) {
      keys.add(stretch.keys);
    } else {
      keys.weighed = false;
    }
  }
}

struct Pages {
  std::int64_t bytes = 0;
  std::string next;  // Empty after the last.
};

Result<Pages> weigh_some(Reader& reader, const std::string& from, const std::string& to, std::int64_t enough) {
  Pages pages;
  const Status scanned = reader.scan(Space::kState, from, to, [&](std::string_view key, std::string_view value) {
    if (pages.bytes >= enough) pages.next = key;
    if (pages.next.empty()) pages.bytes += std::ssize(value);
    return pages.next.empty();
  });
  if (!scanned) return scanned.error();
  return pages;
}

}  // namespace

LogWeight weigh_at_head(const Replica& replica) {
  LogWeight weight{replica.log(), std::ranges::min_element(replica.history.segments, {}, &Segment::head)->head};
  for (const Segment& segment : replica.history.segments) {
    if (segment.applied == segment.head) {
      add_weighed(weight.keys, segment.summary);
    } else {
      add_weighed(weight.keys, segment.at_head());
    }
  }
  return weight;
}

KeyCounts weigh_applied(const Replica& replica) {
  KeyCounts keys;
  for (const Segment& segment : replica.history.segments) add_weighed(keys, segment.summary);
  return keys;
}

void Measurer::tick(const KeyCounts& keys) {
  if (keys.unmeasured > 0 && state_.context().ring->is_past_gate() && !is_running_) scope_.spawn(measure_all());
}

// What fails is still counted as unmeasured, and so is tried again.
Task<void> Measurer::measure_all() {
  is_running_ = true;
  std::vector<Span> spans;
  Replica& replica = state_.term().replica;
  replica.history.for_each_stretch(replica.region, [&spans](const Stretch& stretch) {
    if (stretch.keys.unmeasured > 0) spans.push_back(stretch.span);
  });
  for (const Span span : spans) {
    if (!state_.ended()) std::ignore = co_await measure_span(span);
  }
  std::ignore = co_await state_.settle();
  is_running_ = false;
}

Result<Measurer::Chunk> Measurer::find_unmeasured(Reader& reader, const Span& span, const std::string& from,
                                                  std::size_t most) {
  Chunk chunk;
  std::size_t rows = 0;
  const Status scanned = scan_records(reader, Region(span), from, [&](std::string_view key, std::string_view value) {
    const std::optional<Database> database = database_of_value(key);
    if (!database) return false;
    if (++rows > most) {
      chunk.next = key;
    } else if (weight_of_record(key, value).unmeasured != 0) {
      chunk.keys.push_back({*database, place_of_record(key), decode_head(value)});
    }
    return chunk.next.empty();
  });
  if (!scanned) return scanned.error();
  return chunk;
}

Task<Status> Measurer::measure_span(Span span) {
  const Context& context = state_.context();
  for (std::string from = record_key(Table::kValues, 0); !from.empty() && !state_.ended();) {
    // The entries from before the gate changed pages without saying by how much, so the engine must show them all.
    const Status settled = co_await state_.settle();
    if (!settled) co_return settled;
    const std::shared_ptr<Reader> pinned = co_await context.store.pin();
    auto find = [pinned, span, from, most = context.limits().chunk_keys](Engine&) {
      return find_unmeasured(*pinned, span, from, most);
    };
    const Result<Chunk> chunk = co_await context.store.read(std::move(find));
    if (!chunk) co_return chunk.error();
    for (const Found& key : chunk->keys) {
      const Result<std::int64_t> bytes = co_await weigh_pages(pinned, key);
      if (!bytes) co_return bytes.error();
      co_await write_down(key, *bytes);
    }
    from = chunk->next;
  }
  co_return Status::ok();
}

Task<Result<std::int64_t>> Measurer::weigh_pages(std::shared_ptr<Reader> pinned, const Found& key) {
  const Context& context = state_.context();
  const std::string prefix = page_prefix(key.database, key.place.position(), key.head.object);
  std::int64_t bytes = 0;
  for (std::string from = prefix; !from.empty();) {
    auto read = [pinned, from, to = prefix + '\xff', enough = context.limits().chunk_bytes](Engine&) {
      return weigh_some(*pinned, from, to, enough);
    };
    const Result<Pages> pages = co_await context.store.read(std::move(read));
    if (!pages) co_return pages.error();
    bytes += pages->bytes;
    from = pages->next;
  }
  co_return bytes;
}

Task<void> Measurer::write_down(const Found& key, std::int64_t bytes) {
  const Status open = co_await state_.wait_for(LogState::Access::kAll);
  if (!open) co_return;
  ScopedHolder holder(state_.locks(), state_.new_age());
  const KeyName name{key.database, key.place.key};
  Slot* const slot = co_await holder.lock(state_.keyspace(), name, key.place.position(), LockMode::kExclusive,
                                          state_.context().now() + kMaxWaitForKey);
  if (slot == nullptr) co_return;
  const Status loaded = co_await state_.keyspace().load(holder, *slot);
  if (!loaded || holder.revoked || state_.ended() || state_.access() != LogState::Access::kAll) co_return;
  data::Head head = slot->head;
  if (head.object != key.head.object || head.measured) co_return;
  head.page_bytes += bytes - key.head.page_bytes;
  head.measured = true;
  state_.keyspace().write(*slot, std::move(head), {}, kNoCommands);
  state_.seal_if_large();
  state_.seal_soon();
}

}  // namespace ringkv
