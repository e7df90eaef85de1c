#include "node/log/snapshots.hpp"

#include "node/base/probes.hpp"
#include "node/log/term.hpp"
#include "node/store/records.hpp"

namespace ringkv {
namespace {

constexpr Duration kCopierPatience = 5s;
constexpr std::size_t kMaxOpenSnapshots = 64;

Error forgotten_snapshot() { return {Cause::kOverloaded, "it has let go of that snapshot"}; }

// Snapshots come from the coordinator, so another replica must become that.
Error step_down(Replica& replica, Error why) {
  if (replica.term) TermPtr(replica.term)->end(why);
  return why;
}

Result<Chunk> read_chunk(Reader& reader, const Copy& request) {
  Chunk chunk{.last = true};
  std::uint64_t records = 0;
  const Status scanned =
      scan_records(reader, Region(request.spans), request.from, [&](std::string_view key, std::string_view value) {
        chunk.last = chunk.records.size() < request.max_bytes;
        if (!chunk.last) chunk.next = key;
        if (chunk.last) add_effect(chunk.records, {.key = key, .value = value});
        records += chunk.last ? 1 : 0;
        return chunk.last;
      });
  if (!scanned) return scanned.error();
  reached(Path::kRecordCopied, records);
  return chunk;
}

}  // namespace

Task<Message> Snapshots::serve(Replica& replica, Copy request) {
  replica.held_until = context_.now() + kCopierPatience;
  std::vector<Marks> marks;
  if (request.snapshot == 0) {
    if (open_.size() >= kMaxOpenSnapshots || replica.frozen)
      co_return Error{Cause::kOverloaded, "it is busy with snapshots"};
    if (replica.history.any_stretch(Region(request.spans), &Stretch::miscounted))
      co_return step_down(replica, {Cause::kUnfit, "its copy of that arc is not whole; run `kvctl cluster repair`"});
    replica.apply();
    marks = replica.history.marks(Region(request.spans));
    std::shared_ptr<Reader> reader = co_await context_.store.pin();
    request.snapshot = context_.env.random.id();
    open_[request.snapshot].reader = std::move(reader);
    open_[request.snapshot].counted = counted_in(marks, Span::all());
  }
  const auto open = open_.find(request.snapshot);
  if (open == open_.end()) co_return forgotten_snapshot();
  open->second.forgotten_at = context_.now() + kCopierPatience;

  request.max_bytes = std::min(request.max_bytes, request.paced ? pacer_.allowance() : context_.limits().chunk_bytes);
  auto read = [reader = open->second.reader, request](Engine&) { return read_chunk(*reader, request); };
  Result<Chunk> chunk = co_await context_.store.read(std::move(read));
  if (const Status whole = chunk ? check_count(replica, request, *chunk) : Status::ok(); !whole) chunk = whole.error();
  if (!chunk || chunk->last) open_.erase(request.snapshot);
  if (!chunk) co_return chunk.error();
  if (request.paced) pacer_.charge(chunk->records.size());
  chunk->snapshot = request.snapshot;
  chunk->marks = std::move(marks);
  co_return std::move(*chunk);
}

Status Snapshots::check_count(Replica& replica, const Copy& request, const Chunk& chunk) {
  const auto open = open_.find(request.snapshot);
  if (open == open_.end()) return forgotten_snapshot();
  if (!open->second.counted) return Status::ok();
  KeyTally::Step page{request.from, chunk.next, request.from.empty(), chunk.last};
  for_each_effect(chunk.records, [&page](const Effect& record) { page.keys += database_of_value(record.key) ? 1 : 0; });
  const Status whole = open->second.shown.add(page, open->second.counted->total());
  if (whole) return Status::ok();
  replica.history.for_each_stretch(Region(request.spans), [](Stretch& stretch) { stretch.miscounted = true; });
  return step_down(replica, context_.store.complain(whole.error()));
}

void Snapshots::tick() {
  std::erase_if(open_, [now = context_.now()](const auto& open) { return open.second.forgotten_at < now; });
}

}  // namespace ringkv
