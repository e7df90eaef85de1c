#include "common/wire/codec.hpp"
#include "node/execute/executor.hpp"
#include "node/log/asking.hpp"
#include "node/probes.hpp"
#include "node/store/records.hpp"
#include "node/upgrade/format1.hpp"

// What a term does before it runs its first request.

namespace ringkv {
namespace {

// Past this a request is turned away unrun, so that its client knows.
constexpr Duration kMaxWaitToOpen = 1s;
// For each shard. Each holds a chunk from every replica in memory.
constexpr std::size_t kUpgradesUnasked = 2, kUpgradesAsked = 8;
constexpr Duration kPauseForTurn = 10ms;
// Release 1 left a receipt in each record for ever, but only the recent ones can still be asked for.
constexpr auto kOldestReceiptKept = 2min;

std::string effects_of(format1::Merged merged, WallTime now) {
  std::string effects;
  for (auto& [place, old] : merged.records) {
    if (old.value) write_key_record(effects, place, {}, {{std::move(old.value), old.revision, old.expiry}});
    for (const format1::Receipt& receipt : old.receipts) {
      if (receipt.id.time < now - kOldestReceiptKept) {
        merged.floor.raise({.forgotten = receipt.id});
      } else {
        write_receipt(effects, receipt.id, place.position(), receipt.outcome);
      }
    }
  }
  add_effect(effects, Effect::Kind::kFloor, Span::all(), encode(merged.floor));
  return effects;
}

}  // namespace

Task<void> Executor::open() {
  Status status = co_await term_->settle();
  if (status && term_->upgrades()) status = co_await upgrade();
  if (status) status = co_await recall_receipts();
  if (!status) co_return term_->end(status.error());
  for (const Segment& segment : replica_.history.segments) keyspace_.floor.raise(segment.marks_at_head().floor);
  sealed_floor_ = keyspace_.floor;
  open_ = true;
  opened_.notify();
}

Task<Status> Executor::opened() {
  const Charge asking(openers_, 1);
  const auto is_open = [this] { return open_ || ended(); };
  if (!co_await opened_.until(is_open, context_.now() + kMaxWaitToOpen)) {
    co_return Error{Cause::kOverloaded, term_->upgrades() ? "it is upgrading that arc" : "it is taking over that arc"};
  }
  co_return ended() ? *term_->ended() : Status::ok();
}

Task<Status> Executor::recall_receipts() {
  auto read = [spans = replica_.quorum.spans](Engine& engine) -> Result<std::vector<std::string>> {
    std::vector<std::string> keys;
    const auto add = [&keys](std::string_view key, std::string_view) { return keys.emplace_back(key), true; };
    for (const Span& span : spans) {
      const Status scanned =
          engine.scan(Space::kState, record_key(Table::kReceipts, span.from), record_key(Table::kReceipts, span.to), add);
      if (!scanned) return scanned.error();
    }
    return keys;
  };
  const Result<std::vector<std::string>> keys = co_await context_.store.read(std::move(read));
  if (!keys) co_return keys.error();
  for (const std::string& key : *keys) receipts_.recall(key, context_.now());
  co_return Status::ok();
}

// An earlier term may have appended part of another merge, so this one clears first.
Task<Status> Executor::upgrade() {
  // Arcs that are asked for go first.
  while (budget_.upgrades >= (openers_ > 0 ? kUpgradesAsked : kUpgradesUnasked) && !ended()) {
    co_await sleep(context_.env.loop, kPauseForTurn);
  }
  const Charge turn(budget_.upgrades, 1);
  std::vector<Span> spans;
  for (const Segment& segment : replica_.history.segments) {
    if (!segment.marks_at_head().founded) spans.push_back(segment.span());
  }
  for (const Span& span : spans) {
    std::string clear;
    add_effect(clear, Effect::Kind::kClear, span);
    term_->append(std::move(clear));
    ReadOld request = format1::first_request(term_->claim, span);
    for (bool last = false; !last;) {
      const Message message = request;
      Result<std::vector<Answer>> answers = co_await ask_majority(replica_, message, kMaxOperationBytes);
      if (!answers) co_return answers.error();
      std::vector<Chunk> chunks;
      for (Answer& answer : *answers) {
        Result<Chunk> chunk = expect<Chunk>(std::move(answer.message));
        if (!chunk) co_return chunk.error();
        chunks.push_back(std::move(*chunk));
      }
      Result<format1::Merged> merged = format1::merge(chunks, request);
      if (!merged) co_return merged.error();
      last = merged->last;
      // One chunk is on its way to the replicas while the next is read.
      const Status committed = co_await term_->reach(term_->head());
      if (!committed) co_return committed;
      term_->append(effects_of(std::move(*merged), context_.wall()));
    }
  }
  reached(Path::kUpgraded);
  term_->found();
  co_return co_await term_->settle();
}

}  // namespace ringkv
