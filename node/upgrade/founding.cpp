#include "node/upgrade/founding.hpp"

#include "common/wire/codec.hpp"
#include "node/base/probes.hpp"
#include "node/log/asking.hpp"
#include "node/store/records.hpp"
#include "node/upgrade/format1.hpp"

namespace ringkv {
namespace {

// For each shard. Each holds a chunk from every replica in memory.
constexpr std::size_t kUpgradesUnasked = 2, kUpgradesAsked = 8;
constexpr Duration kPauseForTurn = 10ms;
// Release 1 left a receipt in each record for ever, but only the recent ones can still be asked for.
constexpr auto kOldestReceiptKept = 2min;

std::string effects_of(format1::Merged merged, WallTime now) {
  std::string effects;
  for (auto& [place, old] : merged.records) {
    merged.floor.raise({.ceiling = ceiling_above(old.revision)});
    if (old.value) {
      const data::Bytes value = std::make_shared<const std::string>(std::move(*old.value));
      write_head(effects, 0, place, {},
                 {.type = data::Type::kString, .revision = old.revision, .expiry = old.expiry, .bytes = value});
    }
    for (const format1::Receipt& receipt : old.receipts) {
      if (receipt.id.time < now - kOldestReceiptKept) {
        merged.floor.raise({.forgotten = receipt.id});
      } else {
        write_receipt(effects, receipt.id, place.position(), encode(receipt.outcome));
      }
    }
  }
  add_effect(effects, Effect::Kind::kFloor, Span::all(), encode(merged.floor));
  return effects;
}

}  // namespace

// An earlier term may have appended part of another merge, so this one clears first.
Task<Status> found_on_old_records(LogState& state) {
  const TermPtr& term = state.term;
  // Arcs that are asked for go first.
  while (state.commons.upgrades >= (state.askers > 0 ? kUpgradesAsked : kUpgradesUnasked) && !state.ended()) {
    co_await sleep(state.context.env.loop, kPauseForTurn);
  }
  const Charge turn(state.commons.upgrades, 1);
  std::vector<Span> spans;
  for (const Segment& segment : state.replica.history.segments) {
    if (!segment.marks_at_head().founded) spans.push_back(segment.span());
  }
  for (const Span& span : spans) {
    std::string clear;
    add_effect(clear, Effect::Kind::kClear, span);
    term->append(clear);
    ReadOld request = format1::first_request(term->claim, span);
    for (bool last = false; !last;) {
      const Message message = request;
      Result<std::vector<Answer>> answers = co_await ask_majority(state.replica, message, kMaxOperationBytes);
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
      const Status committed = co_await term->reach(term->head());
      if (!committed) co_return committed;
      term->append(effects_of(std::move(*merged), state.context.wall()));
    }
  }
  reached(Path::kUpgraded);
  term->found();
  co_return co_await term->settle();
}

}  // namespace ringkv
