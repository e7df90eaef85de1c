#include "node/execute/audit.hpp"
#include "node/execute/executor.hpp"
#include "node/log/digest.hpp"
#include "node/store/records.hpp"

// The requests and chores that go through many keys of an arc. They read the engine, once it shows all that is committed.

namespace ringkv {
namespace {

constexpr std::size_t kMaxWalks = 64;  // For each shard. Each holds a chunk.

template <class T>
Message to_message(Result<T> result) {
  return result ? Message(std::move(*result)) : result.error();
}

struct Due {
  std::vector<std::string> records;  // Their keys in Table::kDeadlines.
  WallTime next = WallTime::max();   // No other deadline is earlier.
};

Result<Due> find_due(Engine& engine, const std::vector<Span>& spans, WallTime from, WallTime now, std::size_t most) {
  Due due;
  const auto visit = [&](std::string_view key, std::string_view) {
    const WallTime deadline = deadline_of_record(key);
    // A neighbour's deadline will do as a bound, and spares going through all of them.
    if (deadline > now || due.records.size() >= most) {
      due.next = std::min(due.next, deadline);
      return false;
    }
    const auto is_ours = [at = position_of_record(key)](const Span& span) { return span.contains(at); };
    if (std::ranges::any_of(spans, is_ours)) due.records.emplace_back(key);
    return true;
  };
  std::uint64_t bucket = 0;
  for (const Span& span : spans) {
    for (bucket = std::max(bucket, span.from - span.from % kDeadlineBucket); bucket < span.to; bucket += kDeadlineBucket) {
      const Status scanned = engine.scan(Space::kState, deadline_key(from, {bucket}),
                                         record_key(Table::kDeadlines, bucket + kDeadlineBucket), visit);
      if (!scanned) return scanned.error();
    }
  }
  return due;
}

struct Read {
  Page page;
  std::vector<std::string> expired;  // Their keys in Table::kDeadlines.
};

Result<Read> read_page(Engine& engine, const Scan& request, const Range& range, const Limits& limits, WallTime now) {
  Read read{.page = {.next = range.to}};
  std::size_t keys = 0, bytes = 0;
  const auto visit = [&](std::string_view key, std::string_view value) {
    Place place = place_of_record(key);
    if (keys >= std::clamp(request.limit, 1U, limits.chunk_keys) || bytes >= limits.chunk_bytes) {
      read.page.next = std::move(place);
      return false;
    }
    ++keys;
    bytes += key.size() + value.size();
    if (!place.key.starts_with(request.prefix) || !counts_as_key(key, value)) return true;
    Content content = decode_key_record(value).content;
    if (content.expired(now)) read.expired.push_back(deadline_key(*content.expiry, place));
    Item& item = read.page.items.emplace_back(Item{.key = std::move(place.key), .revision = content.revision, .deadline = content.expiry});
    if (request.values) item.value = std::move(*content.value);
    if (content.expiry) item.ttl = *content.expiry - now;
    return true;
  };
  const Status scanned = engine.scan(Space::kState, value_key(range.from), value_key(range.to), visit);
  if (!scanned) return scanned.error();
  return read;
}

}  // namespace

Task<void> Executor::walk(Message request, Responder responder) {
  if (budget_.walks >= kMaxWalks) co_return responder(Error{Cause::kOverloaded, "it is serving too many scans"});
  const Charge seat(budget_.walks, 1);
  auto* page = std::get_if<Scan>(&request);
  auto* repair = std::get_if<Repair>(&request);
  Status status = co_await opened();
  const bool expires = page == nullptr && (repair == nullptr || !repair->check_only);
  // One that is running may have begun too early.
  if (status && expires && expiring_.running()) status = co_await expiring_.join(expire_due());
  if (status && expires) status = co_await expiring_.join(expire_due());
  if (status) status = co_await catch_up_with_now();
  if (!status) co_return responder(status.error());

  if (page != nullptr) co_return responder(to_message(co_await scan(std::move(*page))));
  if (repair != nullptr) co_return responder(to_message(co_await audit(*term_, std::move(*repair), reloads_)));
  responder(to_message(co_await count(std::get<Count>(request).span)));
}

// L5 and L7. After this the engine has all that was committed before the call, and only what is committed.
Task<Status> Executor::catch_up_with_now() {
  seal();
  const Status confirmed = co_await term_->reach(0, term_->confirm());
  if (!confirmed) co_return confirmed;
  co_return co_await term_->settle();
}

Task<Status> Executor::expire(std::vector<std::string> records, WallTime now) {
  for (const std::string& record : records) {
    const Place place = place_of_record(record);
    const Result<Keyspace::Key*> key = co_await keyspace_.load(place.position(), place.key);
    if (!key) co_return key.error();
    if (ended()) co_return *term_->ended();
    keyspace_.expire(**key, now);
    // A snapshot can leave a deadline behind that its key no longer has.
    const std::optional<WallTime>& indexed = (*key)->second.stored.deadline;
    if (!indexed || deadline_key(*indexed, place) != record) add_effect(effects_, {Effect::Kind::kErase, 0, record});
    seal_soon();
  }
  seal();
  co_return co_await term_->settle();
}

Task<Status> Executor::expire_due() {
  const WallTime now = context_.wall();
  while (keyspace_.next_deadline <= now) {
    // Keys that get a deadline from here on lower it again.
    const WallTime from = std::exchange(keyspace_.next_deadline, WallTime::max());
    seal();
    Status status = co_await term_->settle();
    auto find = [spans = replica_.quorum.spans, from, now, most = context_.limits().chunk_keys](Engine& engine) {
      return find_due(engine, spans, from, now, most);
    };
    Result<Due> due = Due{};
    if (status) due = co_await context_.store.read(std::move(find));
    if (!due) status = due.error();
    if (status) status = co_await expire(std::move(due->records), now);
    keyspace_.next_deadline = std::min(keyspace_.next_deadline, status ? due->next : from);
    if (!status) co_return status;
  }
  co_return Status::ok();
}

Task<Result<Page>> Executor::scan(Scan request) {
  const Range range = context_.ring->rest_of_arc(request.from);
  for (WallTime now = context_.wall();; now = std::min(now, context_.wall())) {
    auto look = [request, range, limits = context_.limits(), now](Engine& engine) {
      return read_page(engine, request, range, limits, now);
    };
    Result<Read> read = co_await context_.store.read(std::move(look));
    if (!read) co_return read.error();
    if (read->expired.empty()) co_return std::move(read->page);
    // They may be left out only once their deletes are committed.
    const Status expired = co_await expire(std::move(read->expired), now);
    if (!expired) co_return expired.error();
  }
}

Task<Result<Counted>> Executor::count(Span span) {
  span.to = std::min(span.to, context_.ring->rest_of_arc({span.from}).to.offset);
  std::int64_t keys = 0;
  std::vector<Span> uncounted;
  for (const Segment& segment : replica_.history.segments) {
    const Span common = segment.span() & span;
    if (common == segment.span() && segment.marks.keys != Marks::kUncounted) {
      keys += segment.marks.keys;
    } else if (!common.empty()) {
      uncounted.push_back(common);
    }
  }
  std::shared_ptr<Reader> reader;
  if (!uncounted.empty()) reader = co_await context_.store.pin();
  for (const Span& part : uncounted) {
    const Result<std::int64_t> found = co_await count_keys(context_, reader, part);
    if (!found) co_return found.error();
    keys += *found;
  }
  co_return Counted{static_cast<std::uint64_t>(keys), span.to};
}

}  // namespace ringkv
